"""Batches whose rows differ in length: masking the padding, and means that leave it out."""

import torch
from torch import Tensor


def unpadded(values: Tensor, lengths: Tensor | None) -> Tensor:
    """`values` (batch, ..., time) with zeros past each row's length, even where they were NaN."""
    if lengths is None:
        return values
    ends = lengths.view(-1, *[1] * (values.ndim - 1))
    return values.where(torch.arange(values.shape[-1], device=values.device) < ends, 0)


def mean_within(values: Tensor, lengths: Tensor | None) -> Tensor:
    """The mean over the rows of (batch, ..., time), of each one's mean within its length."""
    if lengths is None:
        return values.mean()
    means = unpadded(values, lengths).reshape(len(values), -1).mean(dim=1)
    return (means * values.shape[-1] / lengths.clamp(min=1)).mean()
