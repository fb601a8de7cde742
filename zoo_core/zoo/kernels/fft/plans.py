"""The tables of a transform. `passes.py` tells what reads them."""

import functools

import numpy as np

from zoo.kernels.fft.passes import LANE_COLUMNS, LANES
from zoo.kernels.jit import aligned, inlined

Array = np.ndarray
Plan = tuple[Array, Array]
"""Whole numbers, then factors and room to work in. More arrays would slow every call."""
HEADER = 6
"""The first whole numbers: rows, columns, passes, and where three parts of the floats start."""


def _shape(size: int) -> tuple[int, int, list[int]] | None:
    """The rows, the columns, and the radices of the rows."""
    for columns in (8, 6):
        rows, radices = size // (2 * columns), []
        left = rows
        for radix in (5, 3, 4, 2):
            while left and left % radix == 0:
                left //= radix
                radices.append(radix)
        if left == 1 and size >= 2 * LANES and size == 2 * rows * columns:
            return rows, columns, sorted(radices, key=lambda radix: radix == 4)
    return None


def fits_fft(size: int) -> bool:
    """Whether a size is from 16 up, a multiple of 12 or 16, and has no prime factor above 5."""
    return _shape(size) is not None


def _parts(cycles: Array, axis: int) -> Array:
    turns = np.exp(-2j * np.pi * cycles)
    return np.stack([turns.real, turns.imag], axis).ravel()


@functools.cache
def _tables(size: int) -> tuple[Array, Array]:
    if (shape := _shape(size)) is None:
        raise ValueError(f"the compiled FFT does not take a size of {size}")
    rows, columns, radices = shape
    half, index = size // 2, np.arange(max(rows, LANES))
    across = _parts(np.outer(index, LANE_COLUMNS) / half, 1)
    starts = np.arange(0, half // 2 + 1, LANES)
    untangling = _parts((starts[:, None] + np.arange(LANES)) / size + 0.25, 1)
    down, places, span = [], np.zeros_like(index), rows
    for radix in radices:
        down.append(_parts(np.outer(range(span // radix), range(1, radix)) / span, 2))
        span //= radix
        index, digit = np.divmod(index, radix)
        places += digit * span
    factors = np.concatenate([across, untangling, *down])
    room = len(factors) + -len(factors) % (2 * LANES)
    header = (rows, columns, len(radices), len(across), len(across) + len(untangling), room)
    return np.array([*header, *radices, *(places * LANES)], np.int64), factors


def _plane_length(size: int) -> int:
    """Of each of the four planes of room. The excess keeps them apart in the cache."""
    return 2 * size // 3 + -(2 * size // 3) % (2 * LANES) + 10 * LANES


@inlined
def planned_size(plan: Plan) -> int:
    """The samples of the signal that a plan transforms."""
    return 2 * plan[0][0] * plan[0][1]


def plan_fft(size: int) -> Plan:
    """The tables for signals of `size` samples. It holds scratch space, so it serves one thread."""
    numbers, factors = _tables(size)
    floats = aligned(numbers[HEADER - 1] + 4 * _plane_length(size))
    floats[: len(factors)], floats[len(factors) :] = factors, 0
    return numbers, floats
