"""Layers that take one frame at a time, in compiled loops.

A frame reads every weight once. As 16-bit integers they are fetched in half the time and multiplied
in a quarter, and a layer's output stays true to about 2 parts in 10,000.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import torch
from numpy import float32 as f32
from torch import Tensor, nn

from zoo.kernels import int16_matmul
from zoo.kernels.int16_matmul import MATVEC_COLUMNS, matvec
from zoo.kernels.jit import aligned, borrowed, compiled, exact, summing
from zoo.kernels.math import sigmoid, tanh
from zoo.kernels.simd import Code, Memory, vector_code

Array = np.ndarray
# A sum is at most the product of these two, which fits 32 bits.
_INPUT_NORM, _ROW_NORM = 32_000, 64_000
_LANES = 16
Layers = tuple[Array, Array, Array]
"""All the weights, every row's scale and bias, and each layer's first weight, first row and shape.

They are three arrays because numba takes half a microsecond to unwrap each argument.
"""


def linear_weights(layer: nn.Linear) -> tuple[Tensor, Tensor]:
    """A layer's matrix (outputs, inputs) and its bias, which is zero if it has none."""
    bias = layer.weight.new_zeros(len(layer.weight)) if layer.bias is None else layer.bias
    return layer.weight, bias


def after_norm(norm: nn.LayerNorm, layer: nn.Linear) -> tuple[Tensor, Tensor]:
    """A layer's matrix and bias, with the weights of the norm before it folded in."""
    return layer.weight * norm.weight, layer.bias + layer.weight @ norm.bias


def feed_forward_weights(blocks: Iterable[Any]) -> list[tuple[Tensor, Tensor]]:
    """The two layers of each block that has a `norm`, `expand` and `contract`."""
    pairs = ((after_norm(own.norm, own.expand), linear_weights(own.contract)) for own in blocks)
    return [layer for pair in pairs for layer in pair]


def lstm_weights(lstm: nn.LSTM, layer: int) -> tuple[Tensor, Tensor]:
    """An LSTM layer as one matrix over the input and then the last output, and its bias."""
    from_input, from_output, *biases = lstm.all_weights[layer]
    return torch.cat([from_input, from_output], dim=1), biases[0] + biases[1]


@torch.no_grad()
def pack(layers: Sequence[tuple[Tensor, Tensor]]) -> Layers:
    """Matrices (rows, columns) with their biases, which `dense` then knows by their index."""
    weights, rows, layout, first_weight, first_row = [], [], [], 0, 0
    for matrix, bias in layers:
        matrix, bias = matrix.float().cpu(), bias.float().cpu()
        min_scales = matrix.norm(dim=1) / _ROW_NORM
        whole, scaling = int16_matmul.pack(matrix, bias, min_scales, MATVEC_COLUMNS)
        weights.append(whole)
        rows.append(scaling)
        layout.append((first_weight, first_row, *matrix.shape))
        first_weight, first_row = first_weight + whole.size, first_row + scaling.size
    joined = np.concatenate(weights, out=aligned(first_weight, dtype=np.int16))
    return joined, np.concatenate(rows), np.array(layout)


@vector_code
def _sum_squares(code: Code, values: Memory, out: Memory) -> None:
    wide, single, done = code.total(_LANES), code.total(1), values.size // _LANES * _LANES
    for total, lanes, first, count in (
        (wide, _LANES, 0, done // _LANES),
        (single, 1, done, values.size - done),
    ):
        with code.loop(count) as step:
            some = (values + first + step * lanes).load(lanes)
            total.store(some.times_plus(some, total.load(lanes)))
    out.store(wide.load(_LANES).summed() + single.load())


@exact
def dense(layers: Layers, index: int, inputs: Array) -> Array:
    """The output of the layer at `index`. It reads as many of `inputs` as the layer takes."""
    (weights, rows, layout), inputs = borrowed((layers, inputs))
    first_weight, first_row, count, columns = layout[index]
    values = np.empty(columns + columns % 2, np.int16)
    out = np.empty(count + -count % MATVEC_COLUMNS, f32)
    _sum_squares(inputs[:columns], out)
    gain, values[-1] = f32(_INPUT_NORM) / np.sqrt(out[0] + f32(1e-30)), 0
    for n in range(columns):
        values[n] = np.int32(np.rint(gain * inputs[n]))
    matvec(weights[first_weight:], rows[first_row:], values, f32(1) / gain, out)
    return out[:count]


@compiled
def lstm_step(layers: Layers, index: int, inputs: Array, output: Array, cell: Array) -> None:
    """Move `output` and `cell` (width,) of the LSTM layer at `index` on by a frame."""
    width, joined = len(cell), np.empty(len(inputs) + len(output), f32)
    for n in range(len(inputs)):
        joined[n] = inputs[n]
    for n in range(width):
        joined[np.uint64(len(inputs) + n)] = output[n]
    gates = dense(layers, index, joined)
    admit, keep, fresh, show = gates[:width], gates[width:], gates[2 * width :], gates[3 * width :]
    for n in range(width):
        cell[n] = sigmoid(keep[n]) * cell[n] + sigmoid(admit[n]) * tanh(fresh[n])
    for n in range(width):
        output[n] = sigmoid(show[n]) * tanh(cell[n])


@compiled
def silu(values: Array) -> Array:
    """Apply the SiLU activation in place, and return `values`."""
    for n in range(len(values)):
        values[n] *= sigmoid(values[n])
    return values


@summing
def normalized(values: Array) -> Array:
    """A LayerNorm of `values`, without the weights that `after_norm` moved to the next layer."""
    mean, variance, out = f32(0), f32(0), np.empty(len(values), f32)
    for n in range(len(values)):
        mean += values[n]
    mean /= f32(len(values))
    for n in range(len(values)):
        variance += (values[n] - mean) * (values[n] - mean)
    scale = f32(1) / np.sqrt(variance / f32(len(values)) + f32(1e-5))
    for n in range(len(values)):
        out[n] = (values[n] - mean) * scale
    return out


@exact
def feed_forward(layers: Layers, index: int, inputs: Array) -> Array:
    """A norm, the layer at `index`, a SiLU, and the next layer."""
    return dense(layers, index + 1, silu(dense(layers, index, normalized(inputs))))
