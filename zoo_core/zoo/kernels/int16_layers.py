"""torch's layers packed for `zoo.kernels.int16_matmul`. Outputs stay true to 1 part in 1,000."""

import weakref
from dataclasses import dataclass

import numpy as np
import torch
from numpy import float32 as f32
from torch import Tensor, nn
from torch.nn import functional as F

from zoo.kernels.dispatch import is_fast_in_int16, tensors_of
from zoo.kernels.int16_matmul import COLUMNS, ROWS, matmul, pack
from zoo.kernels.jit import aligned, exact
from zoo.kernels.quantization import quantize, quantize_rows
from zoo.kernels.rows import as_array

__all__ = ["Linear", "PackedLayer", "packed", "whole_tiles"]

Array = np.ndarray
# A sum is at most this times the largest input, which leaves room in 32 bits for the rounding.
_MAX_WEIGHT_SUM = 250_000


def whole_tiles(count: int, tile: int = ROWS) -> int:
    """Round `count` up to a multiple of `tile`."""
    return count + -count % tile


@exact
def _fingerprint(values: Array) -> np.uint32:
    bits, total = values.view(np.uint32), np.uint32(0)
    for n in range(len(bits)):
        total = np.uint32(total + bits[n] * np.uint32(2 * n + 1))
    return total


@dataclass(frozen=True)
class PackedLayer:
    """A linear layer or a convolution in 16-bit integers."""

    weights: Array
    scaling: Array
    taps: int
    tap_inputs: int
    """The inputs of one tap, rounded up to an even number."""
    outputs: int
    """Rounded up to whole tiles."""

    def multiply(
        self, values: Array, scales: Array, step: int, tap_step: int, out: Array, adds: bool = False
    ) -> None:
        """Set `out` (rows, outputs) to the layer's output, or add that to it.

        Row `r` reads tap `t` of the flat int16 `values` from `r * step + t * tap_step` on, times
        `scales[r]`.
        """
        last = (len(out) - 1) * step + (self.taps - 1) * tap_step + self.tap_inputs
        fits = last <= len(values) and len(out) <= len(scales) and out.shape[1] == self.outputs
        if len(out) % ROWS or not fits:  # the loop checks no bounds
            raise ValueError("the arrays do not fit the layer")
        layout = (step, self.taps, tap_step, self.tap_inputs // 2)
        matmul(self.weights, self.scaling, values, scales, layout, out, adds)

    def of_rows(self, inputs: Array) -> Array:
        """The output, in whole tiles, for `inputs` (rows, inputs) that are quantized row by row."""
        rows = whole_tiles(len(inputs))
        values, scales = aligned(rows, self.tap_inputs, dtype=np.int16), np.zeros(rows, f32)
        if inputs.shape[1] > self.tap_inputs:
            raise ValueError("the arrays do not fit the layer")
        quantize_rows(inputs, values, scales, False)
        out = aligned(rows, self.outputs)
        self.multiply(values.reshape(-1), scales, self.tap_inputs, 0, out)
        return out

    def of_signal(self, inputs: Array, rows: int) -> Array:
        """The same with one scale for all, which is quicker for narrow rows.

        The output has `rows` rows, which must be whole tiles.
        """
        step, out = inputs.shape[1], aligned(rows, self.outputs)
        values = np.zeros(rows * step + 1, np.int16)
        if inputs.size > rows * step:
            raise ValueError("the arrays do not fit the layer")
        scales = np.full(rows, quantize(inputs.ravel(), values, False), f32)
        self.multiply(values, scales, step, 0, out)
        return out


def _pack(matrix: Tensor, bias: Tensor) -> PackedLayer:
    """From (outputs, taps, inputs)."""
    matrix = F.pad(matrix, (0, matrix.shape[2] % 2))
    (outputs, taps, inputs), flat = matrix.shape, matrix.flatten(1)
    weights, scaling = pack(flat, bias, flat.abs().sum(dim=1) / _MAX_WEIGHT_SUM, COLUMNS)
    return PackedLayer(weights, scaling, taps, inputs, whole_tiles(outputs, COLUMNS))


@dataclass
class _Packing:
    """A layer's packed weights, with what tells whether they still hold."""

    layer: PackedLayer
    addresses: list[int]
    values: list[Array]
    """Views of the weights. They keep those addresses from being used again."""
    fingerprints: list[int]


_packings: weakref.WeakKeyDictionary[nn.Module, _Packing] = weakref.WeakKeyDictionary()


def packed(layer: nn.Module, taps: int = 1) -> PackedLayer:
    """Pack a Linear over `taps` joined inputs, or a Conv2d. It is kept until the weights change."""
    tensors, known = tensors_of(layer), _packings.get(layer)
    # A strided tensor has no flat view, so it gets no address to be known by.
    addresses = [own.is_contiguous() and own.data_ptr() for own in tensors]
    is_in_place = known and known.addresses == addresses and all(addresses)
    values = known.values if known and is_in_place else [as_array(own).ravel() for own in tensors]
    # By their values, as a change through `.data` leaves no other trace.
    fingerprints = list(map(_fingerprint, values))
    if known and known.fingerprints == fingerprints:
        known.addresses, known.values = addresses, values
        return known.layer
    matrix, bias = layer.get_parameter("weight").detach(), layer.bias
    matrix = matrix.permute(0, 2, 3, 1) if matrix.ndim == 4 else matrix
    bias = bias.detach() if isinstance(bias, Tensor) else matrix.new_zeros(len(matrix))
    made = _pack(matrix.reshape(len(matrix), taps, -1), bias)
    _packings[layer] = _Packing(made, addresses, values, fingerprints)
    return made


class Linear(nn.Linear):
    """`nn.Linear`, which multiplies in 16-bit integers when it is frozen and builds no graph."""

    def forward(self, inputs: Tensor) -> Tensor:
        """From (..., in_features) to (..., out_features). Each row is rounded by itself."""
        if not inputs.numel() or not is_fast_in_int16(self, inputs):
            return super().forward(inputs)
        rows = as_array(inputs.reshape(-1, self.in_features))
        made = torch.from_numpy(packed(self).of_rows(rows)[: len(rows), : self.out_features])
        return made.reshape(*inputs.shape[:-1], self.out_features)
