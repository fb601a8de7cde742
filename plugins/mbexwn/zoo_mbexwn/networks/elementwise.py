"""Small steps in the forms that take the fewest kernels, forward and backward.

On a GPU these vocoders spend their time starting kernels, and not running them.
"""

import math

import torch
from torch import Tensor
from torch.nn import functional as F


def affine(values: Tensor, slope: float, offset: float) -> Tensor:
    """`slope * values + offset`."""
    return torch.add(offset, values, alpha=slope)


def within(values: Tensor, least: float, most: float = math.inf) -> Tensor:
    """`values.clamp(least, most)`, whose own gradient takes up to five kernels."""
    return F.hardtanh(values, least, most)


def ramp(values: Tensor, zero_at: float, one_at: float) -> Tensor:
    """A straight line from 0 to 1, which stays level beyond both."""
    slope = 1 / (one_at - zero_at)
    return within(affine(values, slope, -slope * zero_at), 0, 1)


def held(values: Tensor, before: int, after: int) -> Tensor:
    """(batch, frames[, channels]), with its first and last frames repeated so many times."""
    return F.pad(values, (0, 0) * (values.ndim - 2) + (before, after), mode="replicate")
