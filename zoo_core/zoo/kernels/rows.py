"""Handing a batch, row by row, to code that takes one signal. This needs no numba."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor


def _rows(batches: Sequence[Any]) -> Iterator[tuple[Any, ...]]:
    count = max(map(len, batches))
    return zip(*([rows[0]] * count if len(rows) == 1 else rows for rows in batches), strict=True)


def _joined(batches: list[Tensor]) -> Tensor:
    return batches[0] if len(batches) == 1 else torch.cat(batches)


def as_array(values: Tensor) -> np.ndarray:
    """A contiguous array with no graph. It shares the memory of a contiguous tensor on the CPU."""
    return np.ascontiguousarray(values.numpy(force=True))


def array_rows(*tensors: Tensor) -> Iterator[tuple[np.ndarray, ...]]:
    """The rows of tensors (batch, ...) side by side, each `as_array`, so a loop can fill some.

    A batch of one serves every row.
    """
    return _rows([as_array(values) for values in tensors])


def map_rows(kernel: Callable[..., np.ndarray], *tensors: Tensor) -> Tensor:
    """Call `kernel` on each of the `array_rows`, and stack what it returns into (batch, ...)."""
    return _joined([torch.from_numpy(kernel(*row)[None]) for row in array_rows(*tensors)])


def row_by_row(
    network: Callable[[Mapping[str, Tensor]], Tensor], features: Mapping[str, Tensor]
) -> Tensor:
    """Call a torch network on batches of one, so that a row rounds as it would alone."""
    rows = _rows([values.split(1) for values in features.values()])
    return _joined([network(dict(zip(features, row, strict=True))) for row in rows])
