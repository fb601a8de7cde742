"""A bank of triangular filters in a compiled loop, which skips the bins outside each triangle."""

import math

import numpy as np
from torch import Tensor

from zoo.kernels.jit import summing
from zoo.kernels.math import log

Array = np.ndarray


def sparse_bank(filters: Tensor) -> tuple[Array, Array]:
    """From (bins, bands): the filters (bands, bins), and where each starts and ends."""
    rows = np.ascontiguousarray(filters.numpy().T)
    starts, ends = (rows > 0).argmax(axis=1), rows.shape[1] - (rows[:, ::-1] > 0).argmax(axis=1)
    return rows, np.stack([starts, ends], axis=1).astype(np.uint64)


@summing
def log_bands(values: Array, filters: Array, spans: Array, floor: float, out: Array) -> None:
    """Fill `out` (bands,) with log10 of `floor` plus `values` (bins,) through a `sparse_bank`."""
    for band in range(len(out)):
        total = np.float32(0)
        for n in range(spans[band, 0], spans[band, 1]):
            total += filters[band, n] * values[n]
        out[band] = total + np.float32(floor)
    for band in range(len(out)):
        out[band] = np.float32(1 / math.log(10)) * log(out[band])
