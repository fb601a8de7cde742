"""The networks' forward passes on one row of a batch, through `products.py`."""

from typing import Any

import numpy as np
import torch
from numpy import float32 as f32
from torch import Tensor, nn

from zoo.elementary import sigmoid, tanh
from zoo.jit import compiled, summing
from zoo_mbexwn.fast.products import MAX_INPUT, empty, packed, quantize, whole_tiles
from zoo_mbexwn.fast.tile import COLUMNS

Array = np.ndarray


def _array(values: Tensor) -> Array:
    return values.detach().contiguous().numpy()


def linear(layer: nn.Linear, inputs: Tensor) -> Tensor:
    """For (rows, inputs)."""
    return torch.from_numpy(
        packed(layer).of_rows(_array(inputs))[: len(inputs), : layer.out_features]
    )


@summing
def _mix_and_norm(hidden: Array, taps: Array, affine: Array, epsilon: f32, out: Array) -> None:
    """`affine` holds the convolution's bias, and the norm's gain and bias."""
    (frames, width), reach = hidden.shape, len(taps) // 2
    for frame in range(frames):
        row, own, bias = out[frame], hidden[frame], affine[0]
        for n in range(width):
            row[n] = own[n] + bias[n]
        for near in range(max(0, frame - reach), min(frames, frame + reach + 1)):
            tap, other = taps[near - frame + reach], hidden[near]
            for n in range(width):
                row[n] += tap[n] * other[n]
        mean, variance = f32(0), f32(0)
        for n in range(width):
            mean += row[n]
        mean /= f32(width)
        for n in range(width):
            variance += (row[n] - mean) * (row[n] - mean)
        scale, gain, bias = f32(1) / np.sqrt(variance / f32(width) + epsilon), affine[1], affine[2]
        for n in range(width):
            row[n] = (row[n] - mean) * scale * gain[n] + bias[n]


def frame_net(network: Any, stacked: Tensor) -> Tensor:
    """`zoo.layers.FrameNet`, from the input (frames, inputs) of its first layer."""
    frames, hidden = len(stacked), packed(network.embed).of_rows(_array(stacked))
    normed = empty(frames, hidden.shape[1])
    for block in network.blocks:
        taps = _array(block.mix_frames.weight.flatten(1).T)
        affine = _array(torch.stack([block.mix_frames.bias, block.norm.weight, block.norm.bias]))
        _mix_and_norm(hidden[:frames], taps, affine, f32(block.norm.eps), normed)
        wide = packed(block.expand).of_rows(normed)[:frames]
        packed(block.contract).of_rows(wide, onto=hidden, through_silu=True)
    return network.norm(torch.from_numpy(hidden[:frames]))


def corrector(network: Any, inputs: Tensor) -> Tensor:
    """`MelCorrector`'s convolutions, from (frames, bands, inputs) to (frames, bands + 1, width).

    The frames lie end to end with an empty band between them, so that a 3x3 convolution is a
    product with three taps, each of three neighbouring bands.
    """
    (frames, bands, channels), width = inputs.shape, network.band_bias.shape[1]
    line, rows = bands + 1, whole_tiles(frames * (bands + 1))
    hidden, scales = empty(rows, width), empty(rows)
    image = hidden[: frames * line].reshape(frames, line, width)

    def convolve(layer: nn.Module, values: Array, through_silu: bool) -> None:
        depth = values.shape[2]
        whole = np.zeros((rows + 2 * line + 3) * depth, np.int16)
        first = (line + 1) * depth
        scales[:] = quantize(values.reshape(-1), whole[first:], through_silu)
        packed(layer, 3).multiply(whole, scales, depth, line * depth, hidden, adds=True)
        image[:, bands] = 0

    hidden[frames * line :], image[:, :bands] = 0, _array(network.band_bias)
    spaced = np.zeros((frames, line, channels), f32)
    spaced[:, :bands] = _array(inputs)
    convolve(network.start, spaced, False)
    for layer in network.layers:
        convolve(layer, image, True)
    return torch.from_numpy(image)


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


def wavenet_block(block: Any, signal: Tensor, mel: Tensor) -> Tensor:
    """`WaveNetBlock`, for (time, inputs) and (frames, bands)."""
    length, width, layers = len(signal), block.start.out_features, len(block.dilated)
    hidden = packed(block.start).of_rows(_array(signal))
    rows, step = hidden.shape
    gated, gated_scales = (
        np.zeros((layers, rows * step), np.int16),
        np.full(rows, 1 / MAX_INPUT, f32),
    )
    mixed, scales = empty(rows, whole_tiles(2 * width, COLUMNS)), empty(rows)
    for index, dilated in enumerate(block.dilated):
        margin = 2**index * step
        whole = np.zeros(rows * step + 2 * margin, np.int16)
        scales[:] = quantize(hidden[:length].reshape(-1), whole[margin:], False)
        packed(dilated, 3).multiply(whole, scales, step, margin, mixed)
        condition = packed(block.conditioning[index]).of_rows(_array(mel))[: len(mel)]
        _gate(mixed, condition, length // len(mel), width, step, gated[index])
        if index < len(block.residual):
            packed(block.residual[index]).multiply(
                gated[index], gated_scales, step, 0, hidden, True
            )
    packed(block.skip, layers).multiply(gated.reshape(-1), gated_scales, step, rows * step, hidden)
    return block.end(torch.from_numpy(hidden[:length, :width]))
