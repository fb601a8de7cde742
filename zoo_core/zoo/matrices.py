"""Products with a small fixed matrix, such as a filter bank, in a compiled loop.

The zeros around each column's band are skipped. Like `zoo.jit`, it needs numba, and the core never
imports it.
"""

import weakref
from typing import Any

import numba
import numpy as np
import torch
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic
from torch import Tensor

from zoo.jit import compiled
from zoo.offline import needs_plain_path

Array = np.ndarray
# The sums then fill 12 of AVX2's 16 registers.
_ROWS, _COLUMNS = 6, 16


@intrinsic
def _tile(typing: Any, left: Any, right: Any, out: Any, places: Any) -> Any:
    """`places`: left's start and step, right's start and rows, and out's start and step."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        left, right, out = (
            context.make_array(signature.args[n])(context, builder, arguments[n]).data
            for n in range(3)
        )
        first, step, first_weight, count, first_out, out_step = cgutils.unpack_tuple(
            builder, arguments[3]
        )
        index, lanes, fused = first.type, ir.VectorType(ir.FloatType(), _COLUMNS), ("contract",)
        nothing, zeros = (
            ir.Constant(lanes, None),
            ir.Constant(ir.VectorType(ir.IntType(32), _COLUMNS), None),
        )

        def at(data: Any, start: Any, steps: Any, size: Any) -> Any:
            return builder.gep(data, [builder.add(start, builder.mul(steps, size))])

        totals = [cgutils.alloca_once_value(builder, nothing) for _ in range(_ROWS)]
        with cgutils.for_range(builder, count) as loop:
            weights = at(right, first_weight, loop.index, index(_COLUMNS))
            weights = builder.load(builder.bitcast(weights, lanes.as_pointer()), align=4)
            for row, total in enumerate(totals):
                value = builder.load(at(left, builder.add(first, loop.index), index(row), step))
                one = builder.insert_element(nothing, value, index(0))
                product = builder.fmul(
                    weights, builder.shuffle_vector(one, one, zeros), flags=fused
                )
                builder.store(builder.fadd(builder.load(total), product, flags=fused), total)
        for row, total in enumerate(totals):
            place = builder.bitcast(at(out, first_out, index(row), out_step), lanes.as_pointer())
            builder.store(builder.load(total), place, align=4)

    return numba.void(left, right, out, places), generate


@compiled
def _multiply(values: Array, weights: Array, tiles: Array, out: Array) -> None:
    (rows, inputs), outputs = values.shape, out.shape[1]
    left, flat = values.reshape(-1), out.reshape(-1)
    for start in range(0, rows, _ROWS):
        # The last tile of either kind overlaps the one before it.
        row = min(start, rows - _ROWS)
        for tile in range(len(tiles)):
            column, low, count, first = (
                tiles[tile, 0],
                tiles[tile, 1],
                tiles[tile, 2],
                tiles[tile, 3],
            )
            places = (row * inputs + low, inputs, first, count, row * outputs + column, outputs)
            _tile(left, weights, flat, places)  # type: ignore[call-arg]


def _laid_out(matrix: Array) -> tuple[Array, Array]:
    """The tiles end to end, and each one's first column, first row, rows and start."""
    pieces, tiles, first = [], [], 0
    for start in range(0, matrix.shape[1], _COLUMNS):
        column = min(start, matrix.shape[1] - _COLUMNS)
        tile = matrix[:, column : column + _COLUMNS]
        used = np.flatnonzero(tile.any(axis=1))
        low, high = (used[0], used[-1] + 1) if len(used) else (0, 0)
        pieces.append(tile[low:high].ravel())
        tiles.append((column, low, high - low, first))
        first += len(pieces[-1])
    return np.concatenate(pieces), np.array(tiles, np.int64)


_layouts: dict[int, tuple[Array, Array]] = {}


def times_constant(values: Tensor, matrix: Tensor, out: Tensor | None = None) -> Tensor:
    """`values @ matrix` with no graph, for float32 on the CPU. The matrix must never change."""
    rows = values.detach().flatten(0, -2).contiguous()
    shape = (*values.shape[:-1], matrix.shape[1])
    out = rows.new_empty(shape) if out is None else out
    if rows.shape[1] != len(matrix) or out.shape != shape or not out.is_contiguous():
        raise ValueError("the shapes do not fit the matrix")
    if len(rows) < _ROWS or matrix.shape[1] < _COLUMNS:
        return out.copy_(values.detach() @ matrix)
    if (key := id(matrix)) not in _layouts:
        _layouts[key] = _laid_out(matrix.numpy())
        weakref.finalize(matrix, _layouts.pop, key)
    _multiply(rows.numpy(), *_layouts[key], out.numpy().reshape(len(rows), -1))
    return out


def product(values: Tensor, matrix: Tensor) -> Tensor:
    """`values @ matrix` for a matrix that never changes, compiled where no gradient is wanted."""
    is_plain = needs_plain_path(values, matrix) or torch.compiler.is_compiling()
    return values @ matrix if is_plain or values.ndim < 2 else times_constant(values, matrix)
