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


def mel_inputs(normalized_mel: Tensor, level: Tensor) -> Tensor:
    """Join the scaled mel and the level's slope into (batch, frames, MEL_INPUTS).

    The slope is what normalization took out of the mel.
    """
    slope = torch.diff(level, dim=1, prepend=level[:, :1]).clamp(-2, 2)
    return torch.cat([scaled_mel(normalized_mel), 3 * slope[..., None]], dim=-1)
