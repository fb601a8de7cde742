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

from zoo.kernels.jit import aligned, borrowed, compiled, exact
from zoo.kernels.math import sigmoid, tanh
from zoo_rtsvc_filter.networks.integer_product import TILE_ROWS, multiply_tiles, sum_squares

Array = np.ndarray
# A sum is at most the product of these two, which fits 32 bits.
_INPUT_NORM, _ROW_NORM = 32_000, 64_000
Layers = tuple[Array, Array, Array]
"""All the weights, every row's scale and bias, and each layer's first weight, first row and shape.

They are three arrays because numba takes half a microsecond to unwrap each argument.
"""


def linear_weights(layer: nn.Linear) -> tuple[Tensor, Tensor]:
    bias = layer.weight.new_zeros(len(layer.weight)) if layer.bias is None else layer.bias
    return layer.weight, bias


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
        scaling = F.pad(torch.stack([scales, bias]), (0, -len(matrix) % TILE_ROWS))
        rows.append(scaling.view(2, -1, TILE_ROWS).transpose(0, 1).flatten())
        layout.append((first_weight, first_row, *matrix.shape))
        first_weight, first_row = first_weight + whole.numel(), first_row + scaling.numel()
    return (
        np.concatenate(weights, out=aligned(first_weight, dtype=np.int16)),
        torch.cat(rows).numpy(),
        np.array(layout),
    )


@exact
def dense(layers: Layers, index: int, inputs: Array) -> Array:
    """It reads as many of the inputs as the layer takes."""
    (weights, rows, layout), inputs = borrowed((layers, inputs))
    first_weight, first_row, count, columns = layout[index]
    values = np.empty(columns + columns % 2, np.int16)
    out = np.empty(count + -count % TILE_ROWS, f32)
    sum_squares(inputs[:columns], out)
    gain, values[-1] = f32(_INPUT_NORM) / np.sqrt(out[0] + f32(1e-30)), 0
    for n in range(columns):
        values[n] = np.int32(np.rint(gain * inputs[n]))
    multiply_tiles(weights[first_weight:], rows[first_row:], values, f32(1) / gain, out)
    return out[:count]


@compiled
def lstm_step(layers: Layers, index: int, inputs: Array, output: Array, cell: Array) -> None:
    """It moves `output` and `cell` on by a frame."""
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
    """In place."""
    for n in range(len(values)):
        values[n] *= sigmoid(values[n])
    return values
