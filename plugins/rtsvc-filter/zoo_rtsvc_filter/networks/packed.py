"""Layers that take one frame at a time, in compiled loops.

A frame reads every weight once. As 16-bit integers they are fetched in half the time and multiplied
in a quarter, and a layer's output stays true to about 2 parts in 10,000.
"""

from collections.abc import Sequence

import numpy as np
import torch
from numpy import float32 as f32
from torch import Tensor, nn
from torch.nn import functional as F

from zoo.elementary import sigmoid, tanh
from zoo.jit import compiled, summing
from zoo_rtsvc_filter.networks.integer_product import TILE_ROWS, multiply_tile

Array = np.ndarray
# A sum is at most the product of these two, which fits 32 bits.
_INPUT_NORM, _ROW_NORM = 32_000, 64_000
Layers = tuple[Array, Array, Array]
"""All the weights, every row's scale and bias, and each layer's first weight, first row and shape.

They are three arrays because numba takes half a microsecond to unwrap each argument.
"""


def linear_weights(layer: nn.Linear) -> tuple[Tensor, Tensor]:
    return layer.weight, layer.weight.new_zeros(
        len(layer.weight)
    ) if layer.bias is None else layer.bias


def lstm_weights(lstm: nn.LSTM, layer: int) -> tuple[Tensor, Tensor]:
    """As one matrix over the input and then the last output."""
    from_input, from_output, *biases = lstm.all_weights[layer]
    return torch.cat([from_input, from_output], dim=1), biases[0] + biases[1]


@torch.no_grad()
def pack(layers: Sequence[tuple[Tensor, Tensor]]) -> Layers:
    """Matrices (rows, columns) with their biases, which `dense` then knows by their index."""
    weights, rows, layout, first_weight, first_row = [], [], [], 0, 0
    for matrix, bias in layers:
        matrix, bias = matrix.float().cpu(), bias.float().cpu()
        scales = (matrix.abs().amax(dim=1) / 32_767).maximum(matrix.norm(dim=1) / _ROW_NORM) + 1e-30
        whole = (matrix / scales[:, None]).round().short()
        whole = F.pad(whole, (0, matrix.shape[1] % 2, 0, -len(matrix) % TILE_ROWS))
        weights.append(whole.view(-1, TILE_ROWS, whole.shape[1] // 2, 2).transpose(1, 2).flatten())
        rows.append(torch.stack([scales, bias], dim=1))
        layout.append((first_weight, first_row, *matrix.shape))
        first_weight, first_row = first_weight + whole.numel(), first_row + len(matrix)
    return torch.cat(weights).numpy(), torch.cat(rows).numpy(), np.array(layout)


@summing
def _quantized(inputs: Array) -> tuple[Array, f32]:
    energy = f32(1e-30)
    for n in range(len(inputs)):
        energy += inputs[n] * inputs[n]
    gain = f32(_INPUT_NORM) / np.sqrt(energy)
    out = np.zeros(len(inputs) + len(inputs) % 2, np.int16)
    for n in range(len(inputs)):
        out[n] = np.int32(np.rint(gain * inputs[n]))
    return out, f32(1) / gain


@compiled
def dense(layers: Layers, index: int, inputs: Array) -> Array:
    """It reads as many of the inputs as the layer takes."""
    weights, rows, layout = layers
    first_weight, first_row, count, columns = layout[index]
    values, scale = _quantized(inputs[:columns])
    sums, out = np.empty(count + TILE_ROWS, np.int32), np.empty(count, f32)
    for row in range(0, count, TILE_ROWS):
        multiply_tile(weights[first_weight + row * len(values) :], values, sums[row:])  # type: ignore[call-arg]
    own = rows[first_row : first_row + count]
    for row in range(count):
        out[row] = scale * own[row, 0] * f32(sums[row]) + own[row, 1]
    return out


@compiled
def lstm_step(layers: Layers, index: int, inputs: Array, output: Array, cell: Array) -> None:
    """It moves `output` and `cell` on by a frame."""
    width = len(cell)
    gates = dense(layers, index, np.concatenate((inputs, output)))
    admit, keep, fresh, show = gates[:width], gates[width:], gates[2 * width :], gates[3 * width :]
    for n in range(width):
        cell[n] = sigmoid(keep[n]) * cell[n] + sigmoid(admit[n]) * tanh(fresh[n])
    for n in range(width):
        output[n] = sigmoid(show[n]) * tanh(cell[n])


@compiled
def silu(values: Array) -> Array:
    """In place."""
    for n in range(len(values)):
        values[n] *= sigmoid(values[n])
    return values
