"""`networks/voice_table.py` a step at a time, in compiled loops."""

import math
from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from zoo.kernels.jit import aligned, compiled, exact
from zoo.kernels.math import exp, sigmoid
from zoo.kernels.simd import Code, Memory, Value, vector_code
from zoo_rtsvc_filter.fast.constants import (
    COLUMNS,
    HEADS,
    LEAST_LOG_SHARE,
    OWN_DELAY_STEPS,
    OWN_FORGETTING,
    ROWS,
    UNITS,
)
from zoo_rtsvc_filter.fast.layers import Layers, dense
from zoo_rtsvc_filter.fast.rows import LOUDNESS, OCTAVES, VOICED
from zoo_rtsvc_filter.fast.vectors import copy, total

Array = np.ndarray
_LANES = 8
_VECTORS = range(0, COLUMNS, _LANES)


class OwnTable(NamedTuple):
    """The table of the source so far, and the rings of what is still to enter it."""

    table: Array
    shares: Array
    entries: Array


def new_own_table() -> OwnTable:
    """An empty table."""
    table = aligned(ROWS, COLUMNS)
    table[:] = 0
    return OwnTable(table, *(np.zeros((OWN_DELAY_STEPS, size), f32) for size in (ROWS, COLUMNS)))


@compiled
def shares_of(units: Layers, query: Array) -> Array:
    """`Units` of one row."""
    scores, shares = dense(units, 0, query), np.empty(ROWS, f32)
    for first in range(0, HEADS * UNITS, UNITS):
        own, out = scores[first : first + UNITS], shares[first : first + UNITS]
        most = own.max()
        for n in range(UNITS):
            out[n] = exp(max(f32(3) * (own[n] - most), f32(-40)))
        scale = f32(1) / total(out)
        for n in range(UNITS):
            out[n] = max(scale * out[n], f32(math.exp(LEAST_LOG_SHARE)))
    shares[-2], shares[-1] = query[VOICED], 1 - query[VOICED]
    return shares


@vector_code
def _weighted_sum(code: Code, weights: Memory, rows: Memory, out: Memory) -> None:
    sums = {first: code.total(_LANES) for first in _VECTORS}
    with code.loop(weights.size) as row:
        weight = (weights + row).load().spread(_LANES)
        for first, own in sums.items():
            values = (rows + row * COLUMNS + first).load(_LANES)
            own.store(values.times_plus(weight, own.load(_LANES)))
    for first, own in sums.items():
        (out + first).store(own.load(_LANES))


@vector_code
def _fade_and_add(code: Code, kept: Value, shares: Memory, entry: Memory, table: Memory) -> None:
    added = {first: (entry + first).load(_LANES) for first in _VECTORS}
    with code.loop(shares.size) as row:
        share = (shares + row).load().spread(_LANES)
        for first, values in added.items():
            place = table + row * COLUMNS + first
            place.store(values.times_plus(share, place.load(_LANES) * kept.spread(_LANES)))


@exact
def look_up(shares: Array, table: Array) -> Array:
    """The sums (HEADS + 2, COLUMNS) that `shares` (ROWS,) find."""
    sums = np.empty((HEADS + 2, COLUMNS), f32)
    for head in range(HEADS):
        _weighted_sum(shares[head * UNITS : (head + 1) * UNITS], table[head * UNITS], sums[head])
    copy(table[-2], sums[-2])
    copy(table[-1], sums[-1])
    return sums


@exact
def look_up_own(own: OwnTable, step: int, shares: Array, row: Array) -> Array:
    """`look_up` in the table of the earlier rows. `row` will enter it later."""
    earlier, entry = own.shares[step % OWN_DELAY_STEPS], own.entries[step % OWN_DELAY_STEPS]
    _fade_and_add(f32(math.exp(-OWN_FORGETTING * entry[-1])), earlier, entry, own.table)
    copy(shares, earlier)
    entry[-1] = heard = sigmoid(f32(4) * (row[LOUDNESS] + f32(1.5)))
    for n in range(COLUMNS - 1):
        entry[n] = heard * row[OCTAVES + n]
    return look_up(shares, own.table)
