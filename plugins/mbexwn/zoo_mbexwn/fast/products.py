"""Linear layers and convolutions in 16-bit integers. Outputs stay true to about 1 part in 1,000."""

import weakref
from dataclasses import dataclass

import numpy as np
import torch
from numpy import float32 as f32
from torch import Tensor, nn
from torch.nn import functional as F

from zoo.kernels.jit import aligned, exact
from zoo_mbexwn.fast.choice import array, tensors_of
from zoo_mbexwn.fast.quantization import quantize, quantize_rows
from zoo_mbexwn.fast.tile import COLUMNS, ROWS, add_tile, set_tile

Array = np.ndarray
# A sum is at most this times the largest input, which leaves room in 32 bits for the rounding.
_MAX_WEIGHT_SUM = 250_000
BLOCK_ROWS = 16 * ROWS


def whole_tiles(count: int, tile: int = ROWS) -> int:
    return count + -count % tile


@exact
def multiply_tiles(
    weights: Array,
    scaling: Array,
    values: Array,
    scales: Array,
    layout: tuple,
    out: Array,
    adds: bool,
) -> None:
    (rows, columns), arrays = out.shape, (values, scales, weights, scaling, out)
    for first in range(0, rows, BLOCK_ROWS):
        for column in range(0, columns, COLUMNS):
            for row in range(first, min(rows, first + BLOCK_ROWS), ROWS):
                if adds:
                    add_tile(arrays, (row, column, columns), layout)
                else:
                    set_tile(arrays, (row, column, columns), layout)


@exact
def _fingerprint(values: Array) -> np.uint32:
    bits, total = values.view(np.uint32), np.uint32(0)
    for n in range(len(bits)):
        total = np.uint32(total + bits[n] * np.uint32(2 * n + 1))
    return total


@dataclass(frozen=True)
class Packed:
    weights: Array
    scaling: Array
    taps: int
    tap_inputs: int
    """Made even."""
    outputs: int
    """Made whole tiles."""

    def multiply(
        self, values: Array, scales: Array, step: int, tap_step: int, out: Array, adds: bool = False
    ) -> None:
        """Row `r` of `out` reads tap `t` of the flat `values` from `r * step + t * tap_step` on."""
        last = (len(out) - 1) * step + (self.taps - 1) * tap_step + self.tap_inputs
        fits = last <= len(values) and len(out) <= len(scales) and out.shape[1] == self.outputs
        if len(out) % ROWS or not fits:  # the loop checks no bounds
            raise ValueError("the arrays do not fit the layer")
        layout = (step, self.taps, tap_step, self.tap_inputs // 2)
        multiply_tiles(self.weights, self.scaling, values, scales, layout, out, adds)

    def of_rows(self, inputs: Array) -> Array:
        """For (rows, inputs), each with a scale of its own. The result has whole tiles of both."""
        rows = whole_tiles(len(inputs))
        values, scales = aligned(rows, self.tap_inputs, dtype=np.int16), np.zeros(rows, f32)
        if inputs.shape[1] > self.tap_inputs:
            raise ValueError("the arrays do not fit the layer")
        quantize_rows(inputs, values, scales, False)
        out = aligned(rows, self.outputs)
        self.multiply(values.reshape(-1), scales, self.tap_inputs, 0, out)
        return out

    def of_signal(self, inputs: Array, rows: int) -> Array:
        """The same with one scale for all, quicker for narrow rows. `rows` is whole tiles."""
        step, out = inputs.shape[1], aligned(rows, self.outputs)
        values = np.zeros(rows * step + 1, np.int16)
        if inputs.size > rows * step:
            raise ValueError("the arrays do not fit the layer")
        self.multiply(
            values, np.full(rows, quantize(inputs.ravel(), values, False), f32), step, 0, out
        )
        return out


def _pack(matrix: Tensor, bias: Tensor) -> Packed:
    """From (outputs, taps, inputs)."""
    extra = -len(matrix) % COLUMNS
    matrix, bias = F.pad(matrix, (0, matrix.shape[2] % 2, 0, 0, 0, extra)), F.pad(bias, (0, extra))
    sizes = matrix.flatten(1).abs()
    scales = (sizes.amax(dim=1) / 32_767).maximum(sizes.sum(dim=1) / _MAX_WEIGHT_SUM) + 1e-30
    whole = (matrix.flatten(1) / scales[:, None]).round().short()
    tiles = whole.view(-1, COLUMNS, whole.shape[1] // 2, 2).transpose(1, 2).flatten()
    scaling = torch.stack([scales.view(-1, COLUMNS), bias.view(-1, COLUMNS)], dim=1).flatten()
    return Packed(tiles.numpy(), scaling.numpy(), matrix.shape[1], matrix.shape[2], len(matrix))


_packed: weakref.WeakKeyDictionary[nn.Module, tuple[list, Packed]] = weakref.WeakKeyDictionary()


def packed(layer: nn.Module, taps: int = 1) -> Packed:
    """Of a Linear over `taps` joined inputs, or a Conv2d. It is kept until the weights change."""
    # By their values, as a change through `.data` leaves no other trace.
    state = [_fingerprint(array(values).ravel()) for values in tensors_of(layer)]
    known = _packed.get(layer)
    if known is None or known[0] != state:
        matrix, bias = layer.get_parameter("weight").detach(), layer.bias
        matrix = matrix.permute(0, 2, 3, 1) if matrix.ndim == 4 else matrix
        bias = bias.detach() if isinstance(bias, Tensor) else matrix.new_zeros(len(matrix))
        known = _packed[layer] = state, _pack(matrix.reshape(len(matrix), taps, -1), bias)
    return known[1]
