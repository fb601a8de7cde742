"""Moving formants, by stretching an envelope along frequency."""

import torch
from torch import Tensor

from zoo.dsp import sample_bins
from zoo_diffworld.networks.compression import mel_centres_hz
from zoo_diffworld.synthesis.power import POWER_FLOOR


def warp_envelope(envelope: Tensor, ratio: float) -> Tensor:
    """What was at a frequency moves to `ratio` times it."""
    positions = torch.arange(envelope.shape[-1]).to(envelope) / ratio
    return sample_bins(envelope.clamp(min=POWER_FLOOR).log(), positions).exp()


def band_positions(hz: Tensor, centres_hz: Tensor) -> Tensor:
    """Where frequencies lie among bands, in bands."""
    below = (torch.searchsorted(centres_hz, hz.contiguous()) - 1).clamp(0, len(centres_hz) - 2)
    return below + (hz - centres_hz[below]) / centres_hz.diff()[below]


def warp_world_mel(world_mel: Tensor, ratios: Tensor, sample_rate: int) -> Tensor:
    """`warp_envelope` for (batch, frames, bands), with ratios (batch, 1) or (batch, bands)."""
    centres_hz = mel_centres_hz(sample_rate, world_mel.shape[-1]).to(world_mel)
    return sample_bins(world_mel, band_positions(centres_hz / ratios, centres_hz)[:, None])
