"""Two grains' worth of reading between samples, which is all that PSOLA does to the audio.

Each output sample has two `leads`, in `STEPS` of a sample from its own time, and two `weights`.

A grain that is shorter than the source's period holds only the crest of the wave, and a row of
crests is an offset. So each loses its mean. Where one begins, `spans` holds the lead and the half
width of the window under which that is taken. Elsewhere the width is `NO_GRAIN`.
"""

import math

import numpy as np
from numpy import float32 as f32

from zoo.kernels.jit import compiled, exact, summing
from zoo.kernels.math import cos_cycles
from zoo.kernels.simd import Code, Memory, vector_code

Array = np.ndarray
Reading = tuple[Array, Array, Array]
"""The `leads`, `weights` and `spans`, each (time, 2)."""
TAPS, STEPS = 16, 256
NO_GRAIN = -1.0


def _interpolators() -> np.ndarray:
    """(steps, taps): windowed sincs that read a step's share of a sample later."""
    offsets = np.arange(TAPS) - (TAPS // 2 - 1) - np.arange(STEPS)[:, None] / STEPS
    kernels = np.sinc(offsets) * np.i0(6 * np.sqrt(1 - (2 * offsets / TAPS) ** 2))
    return (kernels / kernels.sum(axis=1, keepdims=True)).round(12).astype(f32)


INTERPOLATORS = _interpolators()


@exact
def new_reading(length: int) -> Reading:
    """Room for so many samples, among which no grain begins yet."""
    spans = np.full((length, 2), NO_GRAIN, f32)
    return np.empty((length, 2), np.int64), np.empty((length, 2), f32), spans


@exact
def begin_grain(spans: Array, at: int, lead: float, half: float, period: float, reach: int) -> None:
    """Note a grain's span in a hop's `spans`. It stays within `reach` of the hop, or is empty."""
    # What has not come yet is much like the period before.
    lead -= period * max(0, math.ceil((at + lead + half + 2 - len(spans) - reach) / period))
    spans[at, 0], spans[at, 1] = lead, half if at + lead - half > 1 - reach else 0.0


@vector_code
def _read_taps(
    code: Code, audio: Memory, leads: Memory, weights: Memory, kernels: Memory, out: Memory
) -> None:
    """Fill `out`, whose first sample is for the time of `audio[0]`: a view with its past before."""
    with code.loop(out.size) as n:
        grains = []
        for place in (n * 2, n * 2 + 1):
            lead = (leads + place).load()
            whole = lead // STEPS
            taps = (kernels + (lead - whole * STEPS) * TAPS).load(TAPS)
            weight = (weights + place).load().spread(TAPS)
            grains.append((audio + (n + whole - (TAPS // 2 - 1))).load(TAPS) * taps * weight)
        (out + n).store((grains[0] + grains[1]).summed())


@summing
def _mean(audio: Array, at: int, lead: f32, half: f32) -> f32:
    first = math.ceil(lead - half)
    stretch, total, weights = audio[at + first : at + math.ceil(lead + half)], f32(0), f32(1e-9)
    for n in range(len(stretch)):
        weight = f32(1) + cos_cycles((f32(np.int32(first + n)) - lead) * (f32(0.5) / half))
        total, weights = total + weight * stretch[n], weights + weight
    return total / weights


@compiled
def read_grains(audio: Array, reach: int, reading: Reading, means: Array, out: Array) -> None:
    """Fill `out`, whose first sample is for the time of `audio[reach]`.

    `means` holds those of the two grains that sound, from call to call.
    """
    leads, weights, spans = reading
    _read_taps(audio[reach:], leads, weights, INTERPOLATORS, out)
    older, newer = f32(means[0]), f32(means[1])
    for n in range(len(out)):
        if spans[n, 1] != NO_GRAIN:
            older, newer = newer, _mean(audio, reach + n, spans[n, 0], spans[n, 1])
        out[n] -= weights[n, 0] * older + weights[n, 1] * newer
    means[0], means[1] = older, newer
