"""The mel and the pitch as the networks read them."""

from collections.abc import Mapping

import torch
from torch import Tensor

_QUIETEST_LOG_BAND = -10.0


def scaled_mel(normalized_mel: Tensor) -> Tensor:
    """Bring a normalized log mel (..., bands) to about zero mean and unit spread."""
    return normalized_mel.clamp(min=_QUIETEST_LOG_BAND) / 2 + 0.5


def rise(values: Tensor, dim: int = 1) -> Tensor:
    """Each value less the one before it along `dim`. The first gives 0."""
    before = values.narrow(dim, 0, 1), values.narrow(dim, 0, values.size(dim) - 1)
    return values - torch.cat(before, dim=dim)


def pitch_inputs(features: Mapping[str, Tensor]) -> Tensor:
    """The height of `f0`, its glide and its `voicing`, as (batch, subframes, 3)."""
    log_f0, voicing = features["f0"].log(), features["voicing"]
    return torch.stack([log_f0 - 5.3, (30 * rise(log_f0)).tanh(), (voicing / 4).tanh()], dim=-1)
