"""`zoo.parts.layers.ConvNeXt` and a head, in 16-bit integers.

With it, `mbexwn-vo` is 1.2 times as fast as on torch's floats, and 1.09 times as fast as on
`zoo.kernels.int16_layers.Linear`. For `mbexwn-44k` that is 1.17 and about 1.0. It stays because
without it and the WaveNet's twin, both models take about a fifth longer from file to file.
"""

import numpy as np
from numpy import float32 as f32

from zoo.kernels.int16_layers import PackedLayer
from zoo.kernels.int16_matmul import BLOCK_ROWS, matmul
from zoo.kernels.jit import aligned, borrowed, compiled, summing
from zoo.kernels.quantization import quantize_rows

Array = np.ndarray
Norm = tuple[Array, Array, float]
"""The gain, the bias and the epsilon."""
Block = tuple[tuple[Array, Array], Norm, PackedLayer, PackedLayer]
"""The weight and the bias that mix frames, the norm, and the layers that expand and contract."""


@summing
def normalize(rows: Array, norm: Norm) -> None:
    """LayerNorm, in place."""
    (rows, (gain, bias, epsilon)), width = borrowed((rows, norm)), rows.shape[1]
    for frame in range(len(rows)):
        row, mean, variance = rows[frame], f32(0), f32(0)
        for n in range(width):
            mean += row[n]
        mean /= f32(width)
        for n in range(width):
            variance += (row[n] - mean) * (row[n] - mean)
        scale = f32(1) / np.sqrt(variance / f32(width) + f32(epsilon))
        for n in range(width):
            row[n] = (row[n] - mean) * scale * gain[n] + bias[n]


@compiled
def mix_frames(hidden: Array, weight: Array, bias: Array, out: Array) -> None:
    """Fill `out` with `hidden` (frames, width) plus its convolution over the frames."""
    (frames, width), taps = hidden.shape, np.ascontiguousarray(weight.reshape(len(bias), -1).T)
    (hidden, out), reach = borrowed((hidden, out)), len(taps) // 2
    for frame in range(frames):
        row, own = out[frame], hidden[frame]
        for n in range(width):
            row[n] = own[n] + bias[n]
        for near in range(max(0, frame - reach), min(frames, frame + reach + 1)):
            tap, other = near - frame + reach, hidden[near]
            for n in range(width):
                row[n] += taps[tap, n] * other[n]


@compiled
def _add_block(
    hidden: Array,
    frames: int,
    mix: tuple[Array, Array],
    norm: Norm,
    layers: tuple[Array, Array, Array, Array],
    room: tuple[Array, Array, Array],
) -> None:
    """The wide activations are made for a few rows at a time, which stay in the cache."""
    (mixed, wide, whole), scales = room, np.empty(BLOCK_ROWS, f32)
    mix_frames(hidden[:frames], *mix, mixed)
    for first in range(0, len(hidden), BLOCK_ROWS):
        rows, target = mixed[first : first + BLOCK_ROWS], hidden[first : first + BLOCK_ROWS]
        layout = (whole.shape[1], 1, 0, rows.shape[1] // 2)
        normalize(rows, norm)
        quantize_rows(rows, whole, scales, False)
        matmul(*layers[:2], whole.ravel(), scales, layout, wide[: len(rows)], False)
        quantize_rows(wide[: len(rows)], whole, scales, True)
        layout = (whole.shape[1], 1, 0, whole.shape[1] // 2)
        matmul(*layers[2:], whole.ravel(), scales, layout, target, True)


def convnext(
    embed: PackedLayer, blocks: list[Block], last: Norm, head: PackedLayer, stacked: Array
) -> Array:
    """From the first layer's input (frames, inputs) to the head's (frames, outputs or more).

    The width must be whole tiles.
    """
    frames, hidden = len(stacked), embed.of_rows(stacked)
    mixed = aligned(*hidden.shape)
    mixed[frames:] = 0
    for mix, norm, expand, contract in blocks:
        wide, whole = (aligned(BLOCK_ROWS, expand.outputs, dtype=kind) for kind in (f32, np.int16))
        layers = expand.weights, expand.scaling, contract.weights, contract.scaling
        _add_block(hidden, frames, mix, norm, layers, (mixed, wide, whole))
    normalize(hidden, last)
    return head.of_rows(hidden)[:frames]
