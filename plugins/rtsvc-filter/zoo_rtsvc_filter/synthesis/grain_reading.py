"""Two grains' worth of reading between samples, which is all that PSOLA does to the audio.

Each output sample has two `leads`, in `STEPS` of a sample from its own time, and two `weights`.

A grain that is shorter than the source's period holds only the crest of the wave, and a row of
crests is an offset. So each loses its mean. Where one begins, `spans` holds the lead and the half
width of the window under which that is taken. Elsewhere the width is `NO_GRAIN`.
"""

import math

import numpy as np
import torch
from numpy import float32 as f32
from torch import Tensor
from torch.nn import functional as F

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


_INTERPOLATORS = _interpolators()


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
    _read_taps(audio[reach:], leads, weights, _INTERPOLATORS, out)
    older, newer = f32(means[0]), f32(means[1])
    for n in range(len(out)):
        if spans[n, 1] != NO_GRAIN:
            older, newer = newer, _mean(audio, reach + n, spans[n, 0], spans[n, 1])
        out[n] -= weights[n, 0] * older + weights[n, 1] * newer
    means[0], means[1] = older, newer


def _plain_means(padded: Tensor, spans: Tensor, reach: int) -> Tensor:
    """Those of the two grains at each sample, (time, 2)."""
    begins = spans[:, 1] != NO_GRAIN
    (lead, half), starts = spans[begins].T, begins.nonzero()[:, 0]
    first = (lead - half).ceil().long()
    widths = (lead + half).ceil().long() - first
    owners = torch.repeat_interleave(widths)
    places = torch.arange(len(owners), device=spans.device)
    places = places + (first + widths - widths.cumsum(dim=0))[owners]
    weights = (1 + (math.pi * (places - lead[owners]) / half[owners]).cos()).to(padded)
    total, weight = (
        padded.new_zeros(len(starts)).index_add(0, owners, values)
        for values in (weights * padded[reach + starts[owners] + places], weights)
    )
    return F.pad(total / (weight + 1e-9), (2, 0)).unfold(0, 2, 1)[begins.cumsum(dim=0)]


def plain_read_grains(samples: Tensor, reading: Reading, reach: int) -> Tensor:
    """`read_grains` with a gradient to `samples` (time,). No grain reads further than `reach`."""
    leads, weights, spans = (torch.from_numpy(part).to(samples.device) for part in reading)
    padded = F.pad(samples, (reach, max(0, len(leads) - len(samples)) + reach))
    times = torch.arange(len(leads), device=samples.device)[:, None]
    firsts, steps = times + leads // STEPS + reach - (TAPS // 2 - 1), leads % STEPS
    kernels = torch.from_numpy(_INTERPOLATORS).to(samples)
    grains = sum(padded[firsts + tap] * kernels[steps, tap] for tap in range(TAPS))
    return ((grains - _plain_means(padded, spans, reach)) * weights).sum(dim=-1)
