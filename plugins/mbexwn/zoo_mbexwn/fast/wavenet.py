"""`WaveNetBlock` in 16-bit integers.

With it, either model is 1.05 to 1.1 times as fast as with torch, on floats or on 16-bit products:
most of torch's time goes on the gates. `convnext.py` says why both twins stay.
"""

from collections.abc import Mapping

import numpy as np
from numpy import float32 as f32

from zoo.kernels.int16_layers import PackedLayer, whole_tiles
from zoo.kernels.int16_matmul import COLUMNS
from zoo.kernels.jit import aligned, compiled
from zoo.kernels.math import sigmoid, tanh
from zoo.kernels.quantization import MAX_INPUT, quantize

Array = np.ndarray


@compiled
def _gate(mixed: Array, condition: Array, factor: int, width: int, step: int, out: Array) -> None:
    """To 16 bits, in rows `step` apart. The condition is interpolated between its frames."""
    content, gate = np.empty(factor * width, f32), np.empty(factor * width, f32)
    for frame in range(len(condition)):
        later = min(frame + 1, len(condition) - 1)
        for tick in range(factor):
            row, share, first = frame * factor + tick, f32(tick / factor), np.uint64(tick * width)
            for n in range(np.uint64(width)):
                low, high = condition[frame, n], condition[later, n]
                content[first + n] = mixed[row, n] + low + share * (high - low)
            for n in range(np.uint64(width)):
                upper = n + np.uint64(width)
                low, high = condition[frame, upper], condition[later, upper]
                gate[first + n] = mixed[row, upper] + low + share * (high - low)
        for n in range(len(content)):
            content[n] = np.rint(f32(MAX_INPUT) * tanh(content[n]) * sigmoid(gate[n]))
        for tick in range(factor):
            first, place = np.uint64(tick * width), np.uint64((frame * factor + tick) * step)
            for n in range(np.uint64(width)):
                out[place + n] = np.int32(content[first + n])


def wavenet_block(
    layers: Mapping[str, PackedLayer], width: int, signal: Array, mel: Array
) -> Array:
    """From `signal` (time, inputs) and `mel` (frames, bands) to (time, outputs or more).

    The `layers` go by their names in the block.
    """
    length, depth = len(signal), layers["skip"].taps
    hidden = layers["start"].of_signal(signal, whole_tiles(length))
    rows, step = hidden.shape
    gated = np.zeros((depth, rows * step), np.int16)
    gated_scales = np.full(rows, 1 / MAX_INPUT, f32)
    mixed, scales = aligned(rows, whole_tiles(2 * width, COLUMNS)), aligned(rows)
    for index in range(depth):
        margin = 2**index * step
        whole = np.zeros(rows * step + 2 * margin, np.int16)
        scales[:] = quantize(hidden[:length].reshape(-1), whole[margin:], False)
        layers[f"dilated.{index}"].multiply(whole, scales, step, margin, mixed)
        condition = layers[f"conditioning.{index}"].of_rows(mel)[: len(mel)]
        _gate(mixed, condition, length // len(mel), width, step, gated[index])
        if residual := layers.get(f"residual.{index}"):
            residual.multiply(gated[index], gated_scales, step, 0, hidden, adds=True)
    layers["skip"].multiply(gated.reshape(-1), gated_scales, step, rows * step, hidden)
    return layers["end"].of_signal(hidden[:length], rows)[:length]
