"""CheapTrick (Morise, 2015): a float32 loop, several times as fast as pyworld's."""

import math

import numpy as np
from numpy import float32 as f32

from zoo.kernels.fft import Plan, cosine_transform, planned_size, rfft
from zoo.kernels.jit import borrowed, compiled
from zoo.kernels.math import log, sin_cycles
from zoo_diffworld.fast.short_spectra import cut, fold_under_pitch, smooth
from zoo_diffworld.specs import POWER_FLOOR

Array = np.ndarray
RECOVERY = -0.15
# Of a frame's total power. What lies under it is rounding.
RELATIVE_FLOOR = 1e-15


@compiled
def cheaptrick(
    plan: Plan, stretch: Array, f0_cycles: f32, relative_floor: float, out: Array
) -> None:
    """Fill `out` (bins,) with the natural log of the power envelope of one frame.

    `stretch` holds three periods around its centre, and `f0_cycles` is the pitch in cycles a
    sample. `relative_floor` is the share of the frame's total power that is added to each bin.
    """
    size = 2 * len(out) - 2
    room, (plan, stretch, out) = np.empty(2 * size, f32), borrowed((plan, stretch, out))
    signal, window, power = room[:size], room[size:], room[size : size + len(out)]
    cut(stretch, f0_cycles / f32(3), f32(0), window, signal)
    rfft(plan, signal, power, out)
    for n in range(len(out)):
        power[n] = power[n] * power[n] + out[n] * out[n]
    f0_bins = np.float64(f0_cycles) * size
    fold_under_pitch(power, f0_bins, out)
    floor = f32(relative_floor * smooth(power, 2 * f0_bins / 3, out) + POWER_FLOOR)
    for n in range(len(out)):
        out[n] = log(max(out[n], f32(0)) + floor)
    cosine_transform(plan, out, signal, power)
    mean = out[0] / f32(size)
    for n in range(len(out)):
        periods = f32(np.int32(n)) * f0_cycles
        sine = sin_cycles(f32(0.5) * periods)
        smoothing = sine / (f32(math.pi * size) * max(periods, f0_cycles))
        out[n] *= smoothing * (f32(1) - f32(4 * RECOVERY) * sine * sine)
    out[0] = mean
    cosine_transform(plan, out, signal, power)


@compiled
def log_envelopes(plan: Plan, audio: Array, centres: Array, f0_cycles: Array) -> Array:
    """`cheaptrick` (frames, bins) at each of `centres`. `audio` reaches 1.5 periods past them."""
    logs = np.empty((len(centres), planned_size(plan) // 2 + 1), f32)
    for frame, centre in enumerate(centres):
        half = int(1.5 / f0_cycles[frame] + 0.5)
        cheaptrick(
            plan,
            audio[centre - half : centre + half + 1],
            f32(f0_cycles[frame]),
            RELATIVE_FLOOR,
            logs[frame],
        )
    return logs
