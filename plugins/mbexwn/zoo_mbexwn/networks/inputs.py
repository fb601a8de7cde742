"""The mel as the networks read it."""

import torch
from torch import Tensor

from zoo_mbexwn.specs import BANDS

MEL_INPUTS = BANDS + 1
"""The channels of `mel_inputs`."""
_QUIETEST_LOG_BAND = -10.0


def scaled_mel(normalized_mel: Tensor) -> Tensor:
    """Bring a normalized log mel (..., bands) to about zero mean and unit spread."""
    return normalized_mel.clamp(min=_QUIETEST_LOG_BAND) / 2 + 0.5


def rise(values: Tensor, dim: int = 1) -> Tensor:
    """Each value less the one before it along `dim`. The first gives 0."""
    before = values.narrow(dim, 0, 1), values.narrow(dim, 0, values.size(dim) - 1)
    return values - torch.cat(before, dim=dim)


def mel_inputs(normalized_mel: Tensor, level: Tensor) -> Tensor:
    """Join the scaled mel and the level's slope into (batch, frames, MEL_INPUTS).

    The slope is what normalization took out of the mel.
    """
    slope = rise(level).clamp(-2, 2)
    return torch.cat([scaled_mel(normalized_mel), 3 * slope[..., None]], dim=-1)
