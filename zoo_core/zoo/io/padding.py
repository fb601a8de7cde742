"""Batches whose rows differ in length, and are filled up to the longest. Time is axis 1."""

import reprlib
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from zoo.base.devices import can_read, constant, uploaded
from zoo.base.errors import ZooError
from zoo.base.isolation import isolated

Lengths = Sequence[int] | Tensor | np.ndarray


def _refusal(shape: Sequence[int], unit: str, cause: str) -> ZooError:
    rows, longest = shape[:2]
    return ZooError(
        f"lengths must be {rows} whole number{'s' * (rows != 1)} of {unit} from 1 to {longest}, "
        f"one for each of the batch's {rows} rows. {cause}."
    )


def _require_one_each(lengths: Tensor, shape: Sequence[int], unit: str) -> None:
    if lengths.shape != (shape[0],):
        raise _refusal(shape, unit, f"These have the shape {tuple(lengths.shape)}")
    # Shares of the longest, as SpeechBrain has them, could pass for counts of 1.
    if lengths.is_floating_point() or lengths.is_complex() or lengths.dtype == torch.bool:
        raise _refusal(shape, unit, f"These are {lengths.dtype}")


@isolated
def checked_lengths(given: Any, shape: Sequence[int], unit: str) -> tuple[int, ...]:
    """How many `unit` each row of a batch of that `shape` holds before its padding."""
    try:
        lengths = torch.as_tensor(np.array(given) if isinstance(given, np.ndarray) else given)
    except (RuntimeError, TypeError, ValueError):
        cause = f"Give a list, an array or a tensor of numbers, not {reprlib.repr(given)}"
        raise _refusal(shape, unit, cause) from None
    _require_one_each(lengths, shape, unit)
    for row, length in enumerate(counts := tuple(lengths.tolist())):
        if not 1 <= length <= shape[1]:
            cause = f"Row {row} can hold from 1 to the batch's {shape[1]}, not {length}"
            raise _refusal(shape, unit, cause)
    return counts


def column(numbers: Sequence[int], like: Tensor) -> Tensor:
    """Whole numbers as (rows, 1) on the device of `like`, without waiting for that."""
    return constant(torch.tensor, tuple(numbers), like=like).unsqueeze(1)


def lengths_beside(samples: Tensor, lengths: Lengths) -> Tensor:
    """`lengths` (batch,) on the device of `samples` (batch, time).

    Values that are on a GPU already go unchecked, since reading them would wait for it.
    """
    if isinstance(lengths, Tensor) and not can_read(lengths):
        _require_one_each(lengths, samples.shape, "samples")
        return uploaded(lengths.long(), samples.device)
    return column(checked_lengths(lengths, samples.shape, "samples"), samples)[:, 0]


def silenced(batch: Tensor, lengths: Sequence[int]) -> Tensor:
    """`batch` (rows, time, ...) with zeros for its padding, whatever that held."""
    is_own = torch.arange(batch.shape[1], device=batch.device) < column(lengths, batch)
    return torch.where(is_own.view(*is_own.shape, *[1] * (batch.ndim - 2)), batch, 0)


def padded(rows: Sequence[Tensor], length: int = 0) -> Tensor:
    """Stack rows (time, ...), filled with zeros to the longest, and at least to `length`."""
    length = max(length, *map(len, rows))
    return torch.stack(
        [F.pad(row, (0, 0) * (row.ndim - 1) + (0, length - len(row))) for row in rows]
    )
