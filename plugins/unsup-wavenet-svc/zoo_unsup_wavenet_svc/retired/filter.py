"""The Synth: the envelope's filter on the mu-law WaveNet's samples."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import Call, Synth, dsp
from zoo.parts.layers import smoothed
from zoo_unsup_wavenet_svc.retired.excitation import EXCITATION
from zoo_unsup_wavenet_svc.specs import (
    CONVERTED_MEL,
    HOP,
    MAX_PERIOD,
    MIN_PERIOD,
    SAMPLE_RATE,
    TARGET_F0,
)
from zoo_unsup_wavenet_svc.synthesis import minimum_phase
from zoo_unsup_wavenet_svc.synthesis.minimum_phase import FFT_SIZE

_BIN_HZ = SAMPLE_RATE / FFT_SIZE
_MEASURED_SAMPLES = 4 * HOP
_MIN_VOICED_BAND_HZ, _UNVOICED_BAND_HZ = 120, 1000
_COMB_PASSES = 2
# A Hann window of this length passes half at 2.7 kHz.
_LOW_PASS_SAMPLES = 6


def _at(values: Tensor, offsets: Tensor) -> Tensor:
    """(batch, time), read so many samples later. The ends are held."""
    times = torch.arange(values.shape[1], device=values.device)
    return dsp.sample_bins(values, times + offsets.double())


def _combed(excitation: Tensor, f0_hz: Tensor) -> Tensor:
    """Average the low band of each voiced period of (batch, time) with that of its neighbours.

    Sampling leaves noise between the lowest harmonics, which speech coders remove in this way.
    """
    hz, voicing = (
        dsp.upsample_frames(values, HOP)[:, : excitation.shape[1]]
        for values in (dsp.fill_rests(f0_hz), (f0_hz > dsp.MIN_VOICED_HZ).to(f0_hz))
    )
    period = (SAMPLE_RATE / hz).clamp(MIN_PERIOD, MAX_PERIOD)
    steps = [side * _at(period, side * period / 2) for side in (-1, 1)]
    averaged = excitation
    for _ in range(_COMB_PASSES):
        averaged = (_at(averaged, steps[0]) + 2 * averaged + _at(averaged, steps[1])) / 4
    taps = torch.hann_window(_LOW_PASS_SAMPLES).to(excitation)[1:]
    change = F.pad(voicing * (averaged - excitation), (len(taps) // 2,) * 2)
    return excitation + (change.unfold(1, len(taps), 1) * (taps / taps.sum())).sum(dim=-1)


def _log_colour(excitation: Tensor, f0_hz: Tensor) -> Tensor:
    """How far each frame is from white at unit power, in bands of whole harmonics."""
    stft = dsp.Stft(_MEASURED_SAMPLES, HOP, FFT_SIZE).to(excitation)
    power = dsp.magnitude(stft(excitation, f0_hz.shape[1])).square() / stft.window.square().sum()
    voiced, pitch_hz = f0_hz[..., None] > dsp.MIN_VOICED_HZ, f0_hz[..., None].clamp(20, 3000)
    band_hz = pitch_hz * (_MIN_VOICED_BAND_HZ / pitch_hz).ceil()
    band = torch.where(voiced, band_hz, _UNVOICED_BAND_HZ) / _BIN_HZ
    # What lies under the first harmonic and over the last is meant to be empty.
    margin = voiced * pitch_hz / (2 * _BIN_HZ)
    bins = torch.arange(power.shape[-1]).to(power)
    low = (bins - band / 2).maximum(margin).minimum(bins[-1] - band - margin).clamp(min=0)
    totals = power.cumsum(dim=-1)
    mean = (dsp.sample_bins(totals, low + band - 0.5) - dsp.sample_bins(totals, low - 0.5)) / band
    return (smoothed(mean, 3) + 1e-3).log() / 2


class EnvelopeFilter(Synth):
    """Filters the excitation by the envelope, at minimum phase.

    It evens out the excitation's own colour first, so a sampler cannot drift in timbre or level.
    """

    sample_rate = SAMPLE_RATE
    requires = (EXCITATION, CONVERTED_MEL, TARGET_F0)
    not_differentiable = MappingProxyType({"target_f0": "it only places the comb and the bands"})
    keeps_pitch_hz = (55.0, 1400.0)
    max_real_time_factor = 0.05

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        return 0.12

    def forward(self, features: Mapping[str, Tensor], call: Call) -> Tensor:
        """Audio (batch, frames * 160), from `excitation` and `converted_mel`."""
        excitation, f0_hz = features["excitation"], features["target_f0"].detach()
        frames, excitation = f0_hz.shape[1], _combed(excitation, f0_hz)
        colour = _log_colour(excitation, f0_hz)
        low_cut = minimum_phase.log_low_cut(f0_hz, SAMPLE_RATE)
        log_gain = minimum_phase.log_gain_of(features["converted_mel"]) - colour + low_cut
        spectra = minimum_phase.frame_spectra(excitation, frames, HOP)
        return minimum_phase.overlap_added(spectra * minimum_phase.response(log_gain), HOP)
