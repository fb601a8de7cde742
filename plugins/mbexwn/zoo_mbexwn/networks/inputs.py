"""The mel and the pitch as the networks read them."""

from collections.abc import Mapping

import torch
from torch import Tensor
from torch.nn import functional as F

from zoo_mbexwn.networks.elementwise import affine, within

_QUIETEST_LOG_BAND = -10.0


def scaled_mel(normalized_mel: Tensor) -> Tensor:
    """Bring a normalized log mel (..., bands) to about zero mean and unit spread."""
    return affine(within(normalized_mel, _QUIETEST_LOG_BAND), 0.5, 0.5)


def rise(values: Tensor) -> Tensor:
    """Each value less the one before it on the last axis. The first gives 0."""
    return values - F.pad(values, (1, 0), mode="replicate")[..., :-1]


def pitch_inputs(features: Mapping[str, Tensor]) -> Tensor:
    """The height of `f0`, its glide and its `voicing`, as (batch, subframes, 3)."""
    log_f0, voicing = features["f0"].log(), features["voicing"]
    return torch.stack([log_f0 - 5.3, (30 * rise(log_f0)).tanh(), (voicing / 4).tanh()], dim=-1)
