"""Batches whose rows differ in length: masking the padding, and means that leave it out."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from zoo.base.devices import can_read, uploaded
from zoo.base.errors import ZooError, first_line

Lengths = Sequence[int] | np.ndarray | Tensor
"""The samples of each row that are not padding."""


def lengths_beside(samples: Tensor, lengths: Lengths) -> Tensor:
    """`lengths` (batch,) on the device of `samples` (batch, time).

    Values that are on a GPU already go unchecked, since reading them would wait for it.
    """
    rows, most = len(samples), samples.shape[-1]
    wanted = f"lengths must be {rows} whole number(s) of samples from 1 to {most}, one for each row"
    try:
        given = lengths if isinstance(lengths, Tensor) else torch.tensor(np.array(lengths))
    except (RuntimeError, TypeError, ValueError) as error:
        raise ZooError(f"{wanted}: {first_line(error)}.") from error
    is_whole = not (given.is_floating_point() or given.is_complex() or given.dtype == torch.bool)
    if given.shape != (rows,) or not is_whole:
        raise ZooError(f"{wanted}, not {given.dtype} of shape {tuple(given.shape)}.")
    given = given.long()
    if can_read(given) and len(outside := given[(given < 1) | (given > most)]):
        raise ZooError(f"{wanted}, not {int(outside[0])}.")
    return uploaded(given, samples.device)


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
