"""The power that the synthesizer makes of an envelope."""

import torch
from torch import Tensor

from zoo.authoring import constant
from zoo.dsp import MIN_VOICED_HZ, sample_bins
from zoo.parts.layers import smoothed
from zoo_diffworld.specs import POWER_FLOOR

LEVELLING_SECONDS = 0.25
_COUNTED_HARMONICS = 24
# A pitch shifted past the envelope's energy sounds almost none of it. Levelling would then raise
# the noise without bound.
_MIN_SOUNDING_SHARE = 1e-3


def frame_power(envelope: Tensor, f0_hz: Tensor, sample_rate: int) -> Tensor:
    """The mean square (batch, frames) of the audio of an envelope (batch, frames, bins).

    A voiced frame sounds its envelope only at the harmonics. That matters for the first few, and
    the rest are taken as a continuum.
    """
    last_bin = envelope.shape[-1] - 1
    spacing = (f0_hz.clamp(min=MIN_VOICED_HZ) * (2 * last_bin / sample_rate))[..., None]
    positions = spacing * constant(torch.arange, 1.0, _COUNTED_HARMONICS + 1, like=envelope)
    below_nyquist = ((last_bin - positions) / spacing).clamp(0, 1)
    harmonics = (sample_bins(envelope, positions) * below_nyquist * spacing).sum(dim=-1)
    totals = envelope.cumsum(dim=-1)
    whole = totals[..., -1]
    rest = whole - sample_bins(totals, spacing * (_COUNTED_HARMONICS + 0.5))[..., 0]
    sounding = torch.maximum(harmonics + rest, _MIN_SOUNDING_SHARE * whole)
    has_harmonics = (f0_hz > MIN_VOICED_HZ) & (f0_hz < sample_rate / 2)
    return torch.where(has_harmonics, sounding, whole) / last_bin + POWER_FLOOR


def with_power(
    envelope: Tensor, f0_hz: Tensor, power: Tensor, sample_rate: int, frame_rate: int
) -> Tensor:
    """The envelope, with the voiced frames scaled so that each syllable sounds with this power.

    Frame by frame, a nasal whose energy lies below a raised pitch would be boosted into a vowel.
    """
    voiced = (f0_hz > MIN_VOICED_HZ)[..., None]
    powers = torch.stack([power, frame_power(envelope, f0_hz, sample_rate)], dim=-1)
    frames = 2 * round(LEVELLING_SECONDS * frame_rate) + 1
    # In logarithms, because the gradient of a quotient squares its divisor to nothing.
    wanted, found = (smoothed(powers * voiced, frames) + POWER_FLOOR).log().split(1, dim=-1)
    return envelope * ((wanted - found) * voiced).exp()
