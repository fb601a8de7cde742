"""Linear layers and convolutions in 16-bit integers. Outputs stay true to about 1 part in 1,000."""

import weakref
from dataclasses import dataclass

import numpy as np
import torch
from numpy import float32 as f32
from torch import Tensor, nn
from torch.nn import functional as F

from zoo.elementary import sigmoid
from zoo.jit import compiled, summing
from zoo_mbexwn.fast.tile import COLUMNS, ROWS, add_tile

Array = np.ndarray
# A sum is at most the product of these two, which leaves room in 32 bits for the rounding.
MAX_INPUT, _MAX_WEIGHT_SUM = 8191, 250_000
_BLOCK_ROWS = 16 * ROWS


def empty(*shape: int, dtype: torch.dtype = torch.float32) -> Array:
    """In memory of torch's, which starts on a cache line."""
    return torch.empty(shape, dtype=dtype).numpy()


def whole_tiles(count: int, tile: int = ROWS) -> int:
    return count + -count % tile


@compiled
def quantize(values: Array, out: Array, through_silu: bool) -> f32:
    """Flat, to 16 bits. It gives their scale, which is not finite if one of them is not."""
    bits, most = values.view(np.int32), np.int32(0)
    for n in range(len(bits)):
        most = max(most, np.int32(bits[n] & 0x7FFFFFFF))
    peak = np.int32(most).view(f32) + f32(1e-30)
    gain = f32(MAX_INPUT) / peak
    if through_silu:
        for n in range(len(values)):
            out[n] = np.int32(np.rint(gain * values[n] * sigmoid(values[n])))
    else:
        for n in range(len(values)):
            out[n] = np.int32(np.rint(gain * values[n]))
    return peak / f32(MAX_INPUT)


@compiled
def _quantize_rows(values: Array, out: Array, scales: Array, through_silu: bool) -> None:
    for row in range(len(values)):
        scales[row] = quantize(values[row], out[row], through_silu)


@compiled
def _multiply(
    weights: Array,
    scaling: Array,
    values: Array,
    scales: Array,
    layout: tuple,
    out: Array,
    adds: bool,
) -> None:
    (rows, columns), flat = out.shape, out.reshape(-1)
    step, inputs = layout[0], 2 * layout[1] * layout[3]
    for first in range(0, rows, _BLOCK_ROWS):
        for column in range(0, columns, COLUMNS):
            for row in range(first, min(rows, first + _BLOCK_ROWS), ROWS):
                left, target = (
                    (values, row * step, scales, row),
                    (flat, row * columns + column, columns, adds),
                )
                add_tile(left, (weights, column * inputs), (scaling, 2 * column), target, layout)  # type: ignore[call-arg]


@summing
def _fingerprint(bits: Array) -> np.uint32:
    total = np.uint32(0)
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
        _multiply(self.weights, self.scaling, values, scales, layout, out, adds)

    def of_rows(
        self, inputs: Array, onto: Array | None = None, through_silu: bool = False
    ) -> Array:
        """For (rows, inputs), each with a scale of its own. The result has whole tiles of both."""
        rows = whole_tiles(len(inputs))
        values, scales = empty(rows, self.tap_inputs, dtype=torch.int16), np.zeros(rows, f32)
        if inputs.shape[1] > self.tap_inputs:
            raise ValueError("the arrays do not fit the layer")
        _quantize_rows(inputs, values, scales, through_silu)
        out = empty(rows, self.outputs) if onto is None else onto
        self.multiply(values.reshape(-1), scales, self.tap_inputs, 0, out, onto is not None)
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
    arrays = (weights.detach().reshape(-1).numpy() for weights in layer.parameters())
    state = [_fingerprint(values.view(np.uint32)) for values in arrays]
    if layer not in _packed or _packed[layer][0] != state:
        matrix, bias = layer.get_parameter("weight").detach(), layer.bias
        matrix = matrix.permute(0, 2, 3, 1) if matrix.ndim == 4 else matrix
        bias = bias.detach() if isinstance(bias, Tensor) else matrix.new_zeros(len(matrix))
        _packed[layer] = state, _pack(matrix.reshape(len(matrix), taps, -1), bias)
    return _packed[layer][1]
