"""`networks/rows.py` and `networks/content.py` a step at a time, in compiled loops."""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from zoo.kernels.jit import compiled, exact
from zoo.kernels.math import tanh
from zoo_diffworld.api import voice_frames
from zoo_rtsvc_filter.fast.constants import (
    CONTENT_BLOCKS,
    CONTENT_WIDTH,
    DEEPEST_VALLEY,
    KERNEL_STEPS,
    LEVEL_FORGETTING,
    LEVEL_PRIOR,
    MFCC,
    QUIETEST,
    SURROUNDINGS_FORGETTING,
    TYPICAL_LEVEL,
    UNVOICED_WEIGHT,
)
from zoo_rtsvc_filter.fast.layers import Layers, dense, feed_forward, normalized
from zoo_rtsvc_filter.fast.vectors import (
    add,
    copy,
    level_of,
    pitch_inputs,
    running_mean,
    soft_floor,
)
from zoo_rtsvc_filter.specs import FILTER_BANDS

Array = np.ndarray
# Where each column of a row starts.
OCTAVES, VOICED = voice_frames.OCTAVES.start, voice_frames.VOICED.start
LOUDNESS, SHAPE = voice_frames.LOUDNESS.start, voice_frames.SHAPE.start
_COEFFICIENTS = MFCC.coefficients
_EMBED, _SURROUNDINGS, _PROJECT, _TRUNK = range(4)


class Encoder(NamedTuple):
    """The weights of a `CausalContent`, and what it keeps from step to step."""

    layers: Layers
    taps: Array
    """(blocks, KERNEL_STEPS + 1, CONTENT_WIDTH), with the biases last."""
    scales: Array
    surroundings: Array
    last_inputs: Array
    past: Array
    """(blocks, KERNEL_STEPS, CONTENT_WIDTH), as a ring."""
    vowels: Array


@compiled
def _against(scaled: Array, around: Array) -> Array:
    level = f32(3) * tanh((scaled[0] - around[0]) / f32(4)) + f32(0.7)
    for n in range(len(scaled)):
        scaled[n] -= f32(0.6) * around[n]
    scaled[0] = level
    return scaled


@compiled
def _mixed(taps: Array, past: Array, step: int, hidden: Array) -> Array:
    copy(hidden, past[step % KERNEL_STEPS])
    mixed = add(taps[KERNEL_STEPS], hidden.copy())
    for tap in range(KERNEL_STEPS):
        weights, values = taps[tap], past[(step + 1 + tap) % KERNEL_STEPS]
        for n in range(CONTENT_WIDTH):
            mixed[n] += weights[n] * values[n]
    return mixed


@exact
def _content(encoder: Encoder, step: int, before: Array, mfcc: Array, pitch: tuple) -> Array:
    older, newer = before * encoder.scales, mfcc * encoder.scales
    counted = max(pitch[1], UNVOICED_WEIGHT)
    weight = counted * 10 ** (0.5 * min(max(newer[0], -16), 0))
    around = running_mean(
        encoder.surroundings, newer, weight, SURROUNDINGS_FORGETTING * counted, 0.0
    )
    older, newer, last = _against(older, around), _against(newer, around), encoder.last_inputs
    inputs = np.empty(2 * len(last) + 2, f32)
    for n in range(_COEFFICIENTS):
        inputs[n], inputs[_COEFFICIENTS + n] = newer[n], f32(2) * (newer[n] - older[n])
    for n in range(2 * _COEFFICIENTS):
        inputs[2 * _COEFFICIENTS + n], last[n] = f32(2) * (last[n] - inputs[n]), inputs[n]
    inputs[-2], inputs[-1] = pitch
    hidden = dense(encoder.layers, _EMBED, inputs)
    condition = dense(encoder.layers, _SURROUNDINGS, around[1:]) / f32(3)
    for block in range(CONTENT_BLOCKS):
        mixed = _mixed(encoder.taps[block], encoder.past[block], step, add(condition, hidden))
        add(feed_forward(encoder.layers, _TRUNK + 2 * block, mixed), hidden)
    return dense(encoder.layers, _PROJECT, normalized(hidden))


@compiled
def next_row(
    encoder: Encoder, step: int, before: Array, mfcc: Array, f0_hz: float, mel: Array
) -> Array:
    """`rows_of_steps`, for the step with this number."""
    row, pitch, level = np.empty(SHAPE + FILTER_BANDS, f32), pitch_inputs(f0_hz), level_of(mel)
    copy(_content(encoder, step, before, mfcc, pitch), row)
    row[OCTAVES], row[VOICED] = pitch
    above = np.full(1, level - TYPICAL_LEVEL, f32)
    weight, forgetting = pitch[1] * 100.0 ** min(above[0], 8.0), LEVEL_FORGETTING * pitch[1]
    vowels = running_mean(encoder.vowels, above, weight, forgetting, LEVEL_PRIOR)
    row[LOUDNESS] = soft_floor(min(above[0] - vowels[0], f32(1)), QUIETEST)
    for band in range(FILTER_BANDS):
        row[SHAPE + band] = soft_floor(mel[band] - level, DEEPEST_VALLEY)
    return row
