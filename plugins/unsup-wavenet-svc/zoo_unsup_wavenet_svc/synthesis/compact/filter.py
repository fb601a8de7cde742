"""Linear prediction around the WaveNet: the envelope's minimum-phase filter, and its inverse."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import Call, Synth, dsp
from zoo.parts.layers import smoothed
from zoo_diffworld.api import fft_size
from zoo_unsup_wavenet_svc.specs import CONVERTED_MEL, EXCITATION, HOP, MEL, SAMPLE_RATE, TARGET_F0
from zoo_unsup_wavenet_svc.synthesis.compact.comb import combed, log_low_cut

_FFT_SIZE = fft_size(SAMPLE_RATE)
_BIN_HZ = SAMPLE_RATE / _FFT_SIZE
_CEPSTRUM_SAMPLES = 256
_MEASURED_SAMPLES = 4 * HOP
_MIN_VOICED_BAND_HZ, _UNVOICED_BAND_HZ = 120, 1000
_POWER_FLOOR, _MAX_POWER = 1e-20, 2.0


def _log_gain(world_mel: Tensor) -> Tensor:
    return (MEL.decompress(world_mel) + _POWER_FLOOR).log() / 2


def _response(log_gain: Tensor) -> Tensor:
    phase = dsp.log_response(dsp.causal_cepstrum(log_gain, _CEPSTRUM_SAMPLES), _FFT_SIZE).imag
    return dsp.from_log_polar(log_gain, phase)


def whiten(samples: Tensor, world_mel: Tensor) -> Tensor:
    """The error of prediction, at unit power: (batch, frames * HOP), what the WaveNet learns."""
    frames, lead = world_mel.shape[1], _FFT_SIZE // 2
    padded = F.pad(samples, (lead, frames * HOP + lead - samples.shape[1]))
    spectra = torch.fft.rfft(padded.unfold(1, _FFT_SIZE, HOP)[:, :frames])
    # The window comes last, or the filter would raise its leakage along with the weak bands.
    pieces = torch.fft.irfft(spectra * _response(-_log_gain(world_mel)))[..., lead - HOP :]
    window = torch.hann_window(2 * HOP).to(samples)
    pieces = pieces[..., : 2 * HOP] * window
    # The frame before an onset would raise it a hundredfold.
    excess = pieces.square().sum(dim=-1, keepdim=True) / window.square().sum() / _MAX_POWER
    return dsp.overlap_add(pieces / excess.clamp(min=1).sqrt(), HOP)[:, HOP:]


def _log_colour(excitation: Tensor, f0_hz: Tensor) -> Tensor:
    """How far each frame is from white at unit power, in bands of whole harmonics."""
    stft = dsp.Stft(_MEASURED_SAMPLES, HOP, _FFT_SIZE).to(excitation)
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
        frames, excitation = f0_hz.shape[1], combed(excitation, f0_hz)
        colour = _log_colour(excitation, f0_hz)
        low_cut = log_low_cut(f0_hz, _BIN_HZ, _FFT_SIZE // 2 + 1)
        log_gain = _log_gain(features["converted_mel"]) - colour + low_cut
        padded = F.pad(excitation, (HOP, frames * HOP - excitation.shape[1]))
        pieces = padded.unfold(1, 2 * HOP, HOP) * torch.hann_window(2 * HOP).to(excitation)
        spectra = torch.fft.rfft(pieces, _FFT_SIZE) * _response(log_gain)
        return dsp.overlap_add(torch.fft.irfft(spectra), HOP)[:, HOP : (frames + 1) * HOP]
