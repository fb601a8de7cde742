"""Linear layers and convolutions in 16-bit integers, for compiled loops.

On x86 the product is `pmaddwd`, or VNNI's `vpdpwssd`: twice the products of float32 in an
instruction, on half the bytes. The sums have 32 bits. The caller scales its inputs to whole
numbers, and gives `pack` the scales at which no sum of such inputs overflows.
"""

import numpy as np
import torch
from numpy import float32 as f32
from torch import Tensor
from torch.nn import functional as F

from zoo.kernels.jit import Kernel, exact, inlined
from zoo.kernels.simd import Code, Memory, Value, vector_code

__all__ = ["BLOCK_ROWS", "COLUMNS", "MATVEC_COLUMNS", "ROWS", "matmul", "matvec", "pack"]

Array = np.ndarray
ROWS, COLUMNS = 6, 16
"""The tile of `matmul`. Its sums fill 12 of AVX2's 16 registers."""
MATVEC_COLUMNS = 64
"""The tile of `matvec`, which has one row."""
BLOCK_ROWS = 16 * ROWS
"""So many rows of inputs stay in the cache while `matmul` passes over the weights."""


def pack(matrix: Tensor, bias: Tensor, min_scales: Tensor, columns: int) -> tuple[Array, Array]:
    """Quantize a matrix (outputs, inputs), and lay it out in tiles of `columns` outputs.

    Each output has a scale of its own, which is at least its entry in `min_scales` (outputs,).
    Zeros make the inputs even and the tiles whole. Both results are flat: the int16 weights
    (tiles, inputs / 2, columns, 2), and the float32 scales and biases (tiles, 2, columns).
    """
    scales = (matrix.abs().amax(dim=1) / 32_767).maximum(min_scales) + 1e-30
    whole, extra = (matrix / scales[:, None]).round().short(), -len(matrix) % columns
    whole = F.pad(whole, (0, matrix.shape[1] % 2, 0, extra))
    weights = whole.reshape(-1, columns, whole.shape[1] // 2, 2).transpose(1, 2)
    scaling = F.pad(torch.stack([scales, bias]), (0, extra)).view(2, -1, columns).transpose(0, 1)
    return weights.flatten().numpy(), scaling.flatten().numpy()


def _tiled_product(rows: int, columns: int, adds: bool) -> Kernel:
    """Vector code whose tile of `rows` by `columns` sums stays in registers."""

    @vector_code
    def product(
        code: Code,
        arrays: list[Memory],
        row_scales: Memory | Value,
        extent: list[Value],
        layout: list[Value],
    ) -> None:
        values, weights, scaling, out = arrays
        (first_row, row_count, outputs), (step, taps, tap_step, pairs) = extent, layout
        with code.loop(outputs // columns) as across, code.loop(row_count // rows) as down:
            column, own_rows = across * columns, [first_row + down * rows + n for n in range(rows)]
            totals = [code.total(columns, is_whole=True) for _ in own_rows]
            with code.loop(taps) as tap, code.loop(pairs) as pair:
                own = weights + (column * taps * pairs + (tap * pairs + pair) * columns) * 2
                factors = own.load(2 * columns)
                for row, total in zip(own_rows, totals, strict=True):
                    two = (values + row * step + tap * tap_step + pair * 2).spread_pair(columns)
                    total.store(total.load(columns) + factors.paired_products(two))
            scales, biases = ((scaling + column * 2 + n).load(columns) for n in (0, columns))
            for row, total in zip(own_rows, totals, strict=True):
                target, sums = out + row * outputs + column, total.load(columns).as_float()
                start = biases + target.load(columns) if adds else biases
                if isinstance(row_scales, Memory):
                    scale = scales * (row_scales + row).load().spread(columns)
                    target.store(sums.times_plus(scale, start))
                else:
                    target.store((sums * row_scales.spread(columns)).times_plus(scales, start))

    return product


_set_rows, _add_rows = _tiled_product(ROWS, COLUMNS, False), _tiled_product(ROWS, COLUMNS, True)
_set_vector = _tiled_product(1, MATVEC_COLUMNS, False)


@exact
def matmul(
    weights: Array,
    scaling: Array,
    values: Array,
    scales: Array,
    layout: tuple[int, int, int, int],
    out: Array,
    adds: bool,
) -> None:
    """Set `out` (rows, outputs) to a layer's output, or add that to it. Both are whole tiles.

    `weights` and `scaling` are packed for `COLUMNS`. `values` are flat int16, with a float32 in
    `scales` for each row. `layout` is (step, taps, tap_step, pairs): for its tap `t`, row `r` reads
    `2 * pairs` values from `r * step + t * tap_step` on. So a convolution copies no input.
    """
    (rows, outputs), arrays = out.shape, (values, weights, scaling, out)
    for first in range(0, rows, BLOCK_ROWS):
        extent = (first, min(BLOCK_ROWS, rows - first), outputs)
        if adds:
            _add_rows(arrays, scales, extent, layout)
        else:
            _set_rows(arrays, scales, extent, layout)


@inlined
def matvec(weights: Array, scaling: Array, values: Array, scale: f32, out: Array) -> None:
    """Set `out` (outputs,), of whole tiles, to a layer's output for one vector times `scale`.

    `weights` and `scaling` are packed for `MATVEC_COLUMNS`. `values` are an even number of int16.
    """
    layout = (0, 1, 0, len(values) // 2)
    _set_vector((values, weights, scaling, out), scale, (0, 1, len(out)), layout)
