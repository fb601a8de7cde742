"""Sampling a WaveNet. Each layer keeps its past inputs in a ring, and so runs once a step.

On one thread, the shipped model is 2.9 times as fast for these loops as with each step in ONNX
Runtime, and 12 times as fast as with each in torch. For the paper's it is 2.5 and 5.5 times.
"""

import numpy as np
from numpy import float32 as f32

from zoo.kernels.float_matmul import add_matvec
from zoo.kernels.jit import compiled, inlined
from zoo.kernels.math import bounded_exp, log, sigmoid, tanh

Array = np.ndarray


@inlined
def _copy(source: Array, first: int, target: Array) -> int:
    """Fill `target` from `source[first]` on, and give the index after what was read."""
    part = source[first : first + len(target)]
    for n in range(len(target)):
        target[n] = part[n]
    return first + len(target)


@inlined
def _relu(values: Array) -> None:
    for n in range(len(values)):
        values[n] = max(values[n], f32(0))


@compiled
def step(stack: tuple, time: int, bias: Array, hidden: Array) -> Array:
    """The output layer's values at one step. The embedded input `hidden` is overwritten.

    `stack` holds the weights in the order in which they are read, the dilations, the layers'
    rings, and the array that is filled and given back.
    """
    weights, dilations, rings, outputs = stack
    width, layers, ring, at = len(hidden), len(dilations), 0, 0
    mixed, skips = np.empty(2 * width, f32), np.empty(layers * width, f32)
    content, gate, summed = mixed[:width], mixed[width:], bias[2 * width * layers :].copy()
    for layer in range(layers):
        earlier = rings[ring + (time & (dilations[layer] - 1))]
        gated = skips[layer * width : (layer + 1) * width]
        ring += dilations[layer]
        _copy(bias, 2 * width * layer, mixed)
        at = add_matvec(weights, add_matvec(weights, at, earlier, mixed), hidden, mixed)
        _copy(hidden, 0, earlier)
        for channel in range(width):
            gated[channel] = tanh(content[channel]) * sigmoid(gate[channel])
        if layer < layers - 1:
            at = add_matvec(weights, at, gated, hidden)
    at, top = add_matvec(weights, at, skips, summed), np.empty_like(summed)
    _relu(summed)
    at = add_matvec(weights, _copy(weights, at, top), summed, top)
    _relu(top)
    add_matvec(weights, _copy(weights, at, outputs), top, outputs)
    return outputs


@compiled
def draw_subbands(
    stack: tuple, feedback: tuple, start: int, inputs: tuple, past: Array, made: Array
) -> None:
    """Fill `made` (time, bands) from step `start` on. `past` (bands,) holds the latest step."""
    embed, power_floor, max_log_spread = feedback
    biases, embedded, components, normals = inputs
    hop, bands = len(made) // len(biases), len(past)
    fed, hidden = np.empty(bands, f32), np.empty(embedded.shape[1], f32)
    for n in range(len(made)):
        for band in range(bands):
            fed[band] = log(past[band] * past[band] + power_floor) / f32(2)
        _copy(embedded[n], 0, hidden)
        add_matvec(embed, 0, fed, hidden)
        unbounded = step(stack, start + n, biases[n // hop], hidden)[components[n] * bands :]
        for band in range(bands):
            log_spread = max_log_spread * tanh(unbounded[band] / max_log_spread)
            past[band] = bounded_exp(log_spread) * normals[n, band]
        _copy(past, 0, made[n])
