"""A WORLD log mel as a level and a spectral shape, both in log10 magnitude."""

import math

import torch
from torch import Tensor
from torch.nn import functional as F

__all__ = ["level", "level_db", "scaled_shape", "shape"]

_LOG_100 = math.log(100)


def level(world_mel: Tensor) -> Tensor:
    """The level (..., 1) of a mel (..., bands): log10 of the bands' root mean square."""
    total = torch.logsumexp(_LOG_100 * world_mel, dim=-1, keepdim=True)
    return (total - math.log(world_mel.shape[-1])) / _LOG_100


def level_db(world_mel: Tensor) -> Tensor:
    """The level (...,) of a mel (..., bands) in dB, with no gradient."""
    return 20 * level(world_mel.detach())[..., 0]


def shape(world_mel: Tensor) -> Tensor:
    """A mel (..., bands) less its level, so that the gain does not show."""
    return world_mel - level(world_mel)


def scaled_shape(world_mel: Tensor) -> Tensor:
    """A mel's shape (..., bands) as a network's input: unit spread, and nothing below -80 dB."""
    return 1.5 * (F.softplus(shape(world_mel) + 4, beta=4) - 3)
