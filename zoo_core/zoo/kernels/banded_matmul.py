"""Products with a small fixed matrix, such as a filter bank, in a compiled loop.

The zeros around each column's band are skipped.
"""

import math
import weakref

import numpy as np
import torch
from torch import Tensor

from zoo.kernels.dispatch import needs_plain_path
from zoo.kernels.float_matmul import tiled_product
from zoo.kernels.jit import aligned, exact

Array = np.ndarray
Layout = tuple[Array, Array]
"""A matrix's tiles end to end, and each one's first column, first row, rows and start."""
# The sums then fill 12 of AVX2's 16 registers.
_ROWS, _COLUMNS = 6, 16
_tile = tiled_product(_ROWS, _COLUMNS, False)


@exact
def multiply(values: Array, layout: Layout, out: Array) -> None:
    """In a compiled loop, set `out` (rows, outputs) to `values` (rows, inputs) times a matrix.

    There are 6 rows or more. Both arrays are contiguous, and may be too wide.
    """
    (weights, tiles), (rows, inputs), outputs = layout, values.shape, out.shape[1]
    for start in range(0, rows, _ROWS):
        # The last tile of either kind overlaps the one before it.
        row = min(start, rows - _ROWS)
        for tile in range(len(tiles)):
            column = tiles[tile, 0]
            low = tiles[tile, 1]
            count = tiles[tile, 2]
            first = tiles[tile, 3]
            starts = (row * inputs + low, first, row * outputs + column)
            _tile((values, weights, out), starts, (inputs, outputs), (count, 1))


def _laid_out(matrix: Array) -> Layout:
    matrix = np.pad(matrix, ((0, 0), (0, max(0, _COLUMNS - matrix.shape[1]))))
    pieces, tiles, first = [], [], 0
    for start in range(0, matrix.shape[1], _COLUMNS):
        column = min(start, matrix.shape[1] - _COLUMNS)
        tile = matrix[:, column : column + _COLUMNS]
        used = np.flatnonzero(tile.any(axis=1))
        low, high = (used[0], used[-1] + 1) if len(used) else (0, 0)
        pieces.append(tile[low:high].ravel())
        tiles.append((column, low, high - low, first))
        first += len(pieces[-1])
    return np.concatenate(pieces, out=aligned(first)), np.array(tiles, np.int64)


_layouts: dict[int, Layout] = {}


def layout_of(matrix: Tensor) -> Layout:
    """Pack a matrix (inputs, outputs) for `multiply`, which writes at least 16 columns.

    The result is cached, so the matrix must never change.
    """
    if (key := id(matrix)) not in _layouts:
        # Several threads may get here at once. The first one's layout is the one that stays.
        made = _laid_out(matrix.numpy())
        if _layouts.setdefault(key, made) is made:
            weakref.finalize(matrix, _layouts.pop, key)
    return _layouts[key]


def product(values: Tensor, matrix: Tensor) -> Tensor:
    """`values` (..., inputs) times a `matrix` (inputs, outputs) that never changes.

    It takes the compiled loop where no gradient is wanted.
    """
    is_traced = torch.compiler.is_compiling() or torch.jit.is_tracing()
    is_plain = is_traced or needs_plain_path(values, matrix)
    (*batch, inputs), outputs = values.shape, matrix.shape[1]
    if is_plain or inputs != matrix.shape[0] or math.prod(batch) < _ROWS or outputs < _COLUMNS:
        return values @ matrix
    rows, out = values.detach().contiguous().numpy(), values.new_empty(*batch, outputs)
    multiply(rows.reshape(-1, inputs), layout_of(matrix), out.numpy().reshape(-1, outputs))
    return out
