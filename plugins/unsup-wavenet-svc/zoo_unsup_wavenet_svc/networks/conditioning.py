"""What the subband WaveNet knows ahead: where the pulses fall, and how noisy a plain voice is."""

import math

import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import dsp
from zoo.authoring import constant
from zoo_unsup_wavenet_svc.specs import CELLS, STEPS
from zoo_unsup_wavenet_svc.synthesis.mdct import CENTRES_HZ
from zoo_unsup_wavenet_svc.synthesis.pulses import cycles_at_samples

_HARMONICS, _PULSE_STEPS, _CONTOUR_TAPS = 3, (1.0, 4.0), (-3, 0, 3)
STEP_CHANNELS = 2 * _HARMONICS + 2 * len(_PULSE_STEPS) + len(_CONTOUR_TAPS) + 1
MARGIN_FRAMES = 2
"""`step_inputs` are true this far from the ends of the frames that they are made of."""
_NOISE_CORNER_HZ, _LOW_BAND_NOISE, _LEAST_ROUGHNESS = 2000, 0.02, 0.002


def step_inputs(cycles: Tensor, f0_hz: Tensor, contour: Tensor) -> Tensor:
    """The inputs (batch, frames * STEPS, STEP_CHANNELS). `cycles` are whole at each pulse."""
    voicing = dsp.upsample_frames((f0_hz > dsp.MIN_VOICED_HZ).to(contour), STEPS)[..., None]
    counts = cycles_at_samples(cycles, STEPS)[..., None]
    moves = counts.diff(dim=1, append=2 * counts[:, -1:] - counts[:, -2:-1]).clamp(min=1e-3)
    phase, moves = counts.remainder(1).to(contour), moves.to(contour)
    numbers = torch.arange(1, _HARMONICS + 1, device=contour.device).to(contour)
    # A harmonic that the steps are too slow for would only alias.
    angles, fades = 2 * math.pi * numbers * phase, (-(2 * numbers * moves).square()).exp()
    # Both are 0 at the pulse itself, so that no rounding of the phase makes them jump.
    since, until = (
        steps * (1 - steps).exp() * (1 - part)
        for part in (phase, 1 - phase)
        for steps in [part / moves / constant(torch.tensor, _PULSE_STEPS, like=phase)]
    )
    pulses = torch.cat([fades * angles.cos(), fades * angles.sin(), since, until], dim=-1)
    level = dsp.upsample_frames(contour.flatten(1), STEPS // CELLS)
    taps = [F.pad(level, (-offset, offset)) for offset in _CONTOUR_TAPS]
    return torch.cat([2 * voicing * pulses, 3 * torch.stack(taps, dim=-1), voicing], dim=-1)


def _noise_ratios() -> Tensor:
    return _LOW_BAND_NOISE + (CENTRES_HZ / _NOISE_CORNER_HZ).square()


def usual_spreads(f0_hz: Tensor, periodicity: Tensor) -> Tensor:
    """The noise (batch, frames * STEPS, BANDS) of a plain voice, beside a total power of one.

    It rises with frequency, and as the source is less periodic. The WaveNet draws relative to it.
    """
    roughness = (1 - periodicity[..., None]).clamp(min=0) + _LEAST_ROUGHNESS
    ratio = roughness * constant(_noise_ratios, like=f0_hz)
    share = torch.where(f0_hz[..., None] > dsp.MIN_VOICED_HZ, ratio / (1 + ratio), 1.0)
    return dsp.upsample_frames(share.sqrt(), STEPS)
