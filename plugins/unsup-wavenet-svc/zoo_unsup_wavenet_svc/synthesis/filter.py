"""The Synth: pulses and the WaveNet's noise, through the envelope."""

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import Call, Synth, dsp
from zoo.authoring import constant
from zoo.parts.layers import smoothed
from zoo_diffworld.api import frame_dynamics, matching_gains
from zoo_unsup_wavenet_svc import specs
from zoo_unsup_wavenet_svc.analysis.detail import contour_gains
from zoo_unsup_wavenet_svc.specs import BANDS, STEPS, WIDE_HOP, WIDE_RATE
from zoo_unsup_wavenet_svc.synthesis import minimum_phase
from zoo_unsup_wavenet_svc.synthesis.mdct import CENTRES_HZ, from_subbands
from zoo_unsup_wavenet_svc.synthesis.pulses import cycles_at_samples, unwrapped
from zoo_unsup_wavenet_svc.synthesis.wide_envelope import BINS_HZ, wide_log_gain

_SMOOTHING_FRAMES = 3
_LEAST_PULSE_SHARE = 0.05
# The frames overlap, which flattens a trill. So swings of the level near 25 Hz are raised by as
# much beforehand.
_SHARPENING, _MOST_SHARPENING_NEPERS = 0.5, 0.5
# Only a swing that repeats is one. Raising every other would roughen speech.
_TRILL_PERIODS, _TRILL_FRAMES, _CHANCE_CORRELATION, _TRILL_CORRELATION = (3, 4, 5), 21, 0.4, 0.7
# Noise is cut as under a note of this pitch, since its envelope is level from there down.
_UNVOICED_CUT_HZ = 60.0
# The glottis opens before it snaps shut, so a pulse's low band leads. All at once, it would buzz.
_LEAD_SAMPLES, _LEAD_CORNER_HZ = 36, 1500


def _bands_to_bins() -> Tensor:
    return dsp.interpolation_matrix(CENTRES_HZ, BINS_HZ)


def _lead_radians() -> Tensor:
    """The phase whose group delay rises from nothing to the lead."""
    bent_hz = BINS_HZ + _LEAD_CORNER_HZ * (-BINS_HZ / _LEAD_CORNER_HZ).expm1()
    return -2 * math.pi * _LEAD_SAMPLES / WIDE_RATE * bent_hz


def _pulse_spectra(pulse_phase: Tensor, f0_hz: Tensor) -> Tensor:
    """The frames' spectra (batch, frames, bins) of a pulse train of unit power."""
    phase = cycles_at_samples(unwrapped(pulse_phase), WIDE_HOP).remainder(1).to(f0_hz)
    hz = dsp.upsample_frames(dsp.fill_rests(f0_hz), WIDE_HOP)
    early = (dsp.pulse_train(phase, hz, WIDE_RATE) * (WIDE_RATE / hz).sqrt())[:, _LEAD_SAMPLES:]
    angles = constant(_lead_radians, like=f0_hz)
    spectra = minimum_phase.frame_spectra(early, f0_hz.shape[1], WIDE_HOP)
    return spectra * dsp.from_log_polar(torch.zeros_like(angles), angles)


def _noise_power(subbands: Tensor) -> Tensor:
    """Around each frame's centre (batch, frames, BANDS), of (batch, frames, STEPS, BANDS)."""
    after = subbands.square().mean(dim=2)
    power = (after + torch.cat([after[:, :1], after[:, :-1]], dim=1)) / 2
    return smoothed(power, _SMOOTHING_FRAMES)


def _sharpening(level: Tensor) -> Tensor:
    """Log gains (batch, frames, 1): how far a trill's level stands out from that 20 ms away."""
    around = F.pad(level, (2, 2), mode="replicate")
    excess = math.log(10) * (2 * level - around[:, 4:] - around[:, :-4])[..., None] / 4
    earlier = torch.cat([F.pad(excess, (0, 0, lag, 0))[:, :-lag] for lag in _TRILL_PERIODS], dim=-1)
    powers = smoothed((excess.square() + earlier.square()) / 2, _TRILL_FRAMES) + 1e-3
    correlation = (smoothed(excess * earlier, _TRILL_FRAMES) / powers).amax(dim=-1, keepdim=True)
    share = (correlation - _CHANCE_CORRELATION) / (_TRILL_CORRELATION - _CHANCE_CORRELATION)
    raised = _SHARPENING * share.clamp(0, 1) * excess
    return _MOST_SHARPENING_NEPERS * (raised / _MOST_SHARPENING_NEPERS).tanh()


class SubbandFilter(Synth):
    """In each band the pulses make up what power the noise leaves. The level is the source's."""

    sample_rate = WIDE_RATE
    requires = (
        specs.NOISE_SUBBANDS,
        specs.PULSE_PHASE,
        specs.CONVERTED_MEL,
        specs.TARGET_F0,
        specs.LEVEL,
        specs.TOP_BAND,
        specs.CONTOUR,
        specs.DYNAMICS,
    )
    not_differentiable = MappingProxyType(
        dict.fromkeys(("target_f0", "pulse_phase"), "it only places the pulses")
    )
    keeps_pitch_hz = (55.0, 1400.0)
    max_real_time_factor = 0.08

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        return 1.7

    def _filtered(self, features: Mapping[str, Tensor]) -> Tensor:
        f0_hz = features["target_f0"].detach()
        subbands, frames = features["noise_subbands"].unflatten(-1, (STEPS, BANDS)), f0_hz.shape[1]
        noise = from_subbands(subbands.flatten(1, 2)) * contour_gains(features["contour"])
        noise_power, to_bins = _noise_power(subbands) + 1e-6, constant(_bands_to_bins, like=f0_hz)
        pulse_power = _LEAST_PULSE_SHARE + F.softplus(1 - _LEAST_PULSE_SHARE - noise_power, beta=10)
        voiced = (f0_hz > dsp.MIN_VOICED_HZ).to(f0_hz)[..., None]
        pulse_gain = voiced * (pulse_power.sqrt() @ to_bins)
        colour = ((noise_power + voiced * pulse_power).log() / 2) @ to_bins
        log_gain = wide_log_gain(features["converted_mel"], features["top_band"]) - colour
        log_gain = log_gain + voiced * _sharpening(features["level"])
        cut_hz = f0_hz.where(f0_hz > dsp.MIN_VOICED_HZ, _UNVOICED_CUT_HZ)
        response = minimum_phase.response(log_gain + minimum_phase.log_low_cut(cut_hz, WIDE_RATE))
        pulses = _pulse_spectra(features["pulse_phase"], f0_hz)
        noise = minimum_phase.frame_spectra(noise, frames, WIDE_HOP)
        return minimum_phase.overlap_added((pulse_gain * pulses + noise) * response, WIDE_HOP)

    def forward(self, features: Mapping[str, Tensor], call: Call) -> Tensor:
        """Audio (batch, frames * 240)."""
        made, level = self._filtered(features), features["level"]
        rms, peak = (10 ** (features["dynamics"] + level[..., None])).unbind(-1)
        found = frame_dynamics(F.pad(made, (WIDE_HOP, 0)), WIDE_HOP)
        gains = matching_gains(found, torch.stack([rms.square(), peak], -1), torch.zeros_like(rms))
        return made * dsp.upsample_frames(gains, WIDE_HOP)
