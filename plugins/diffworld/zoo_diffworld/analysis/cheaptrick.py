"""CheapTrick (Morise, 2015) as a compiled loop in float32, several times as fast as pyworld's."""

import math

import numpy as np
from numpy import float32 as f32

from zoo.elementary import cos_cycles, log, sin_cycles
from zoo.jit import compiled, summing
from zoo_diffworld.fft import Plan, cosine_transform, rfft
from zoo_diffworld.power import POWER_FLOOR

Array = np.ndarray
# WORLD assumes 500 Hz in unvoiced frames, which smears their low band.
UNVOICED_HZ = 120.0
RECOVERY = -0.15
# Of a frame's total power. What lies under it is rounding.
_RELATIVE_FLOOR = 1e-15


@summing
def _cut(stretch: Array, f0_cycles: f32, window: Array, signal: Array) -> None:
    """Under a Hann window of three periods and unit energy, less the mean."""
    half, step = len(stretch) // 2, f0_cycles / f32(3)
    energy, area, offset = f32(0), f32(0), f32(0)
    for n in range(len(stretch)):
        window[n] = f32(1) + cos_cycles(f32(np.int32(n - half)) * step)
        energy += window[n] * window[n]
        area += window[n]
        offset += window[n] * stretch[n]
    mean, scale = offset / area, f32(1) / np.sqrt(energy)
    for n in range(len(stretch)):
        signal[n] = scale * window[n] * (stretch[n] - mean)
    signal[len(stretch) :] = 0


@compiled
def _log_smoothed(power: Array, f0_bins: float, relative_floor: float, out: Array) -> None:
    """Mirror the band under the pitch about its middle, then average over two thirds of it."""
    last, whole, fraction = len(power) - 1, int(f0_bins), f0_bins % 1
    for n in range(whole + 1):
        out[n] = power[whole - n] * (1 - fraction) + power[whole - n + 1] * fraction
    power[: whole + 1] += out[: whole + 1]
    margin = int(f0_bins / 3) + 2
    totals = np.zeros(last + 2 * margin + 2)
    for n in range(len(totals) - 1):
        totals[n + 1] = totals[n] + power[last - abs(last - abs(n - margin))]
    floor = relative_floor * totals[-1] + POWER_FLOOR
    low, high = margin + 0.5 - f0_bins / 3, margin + 0.5 + f0_bins / 3
    lows, highs, low, high = totals[int(low) :], totals[int(high) :], low % 1, high % 1
    for n in range(last + 1):
        inside = (
            highs[n] + high * (highs[n + 1] - highs[n]) - lows[n] - low * (lows[n + 1] - lows[n])
        )
        out[n] = max(inside * 1.5 / f0_bins, 0.0) + floor
    for n in range(last + 1):
        out[n] = log(out[n])


@compiled
def cheaptrick(
    plan: Plan, stretch: Array, f0_cycles: f32, relative_floor: float, out: Array
) -> None:
    """The natural log of the power, (bins,), of three periods. The pitch is in cycles a sample."""
    size = 2 * len(out) - 2
    signal, window, power = np.empty(size, f32), np.empty(size, f32), np.empty(len(out), f32)
    _cut(stretch, f0_cycles, window, signal)
    rfft(plan, signal, power, out)
    for n in range(len(out)):
        power[n] = power[n] * power[n] + out[n] * out[n]
    _log_smoothed(power, np.float64(f0_cycles) * size, relative_floor, out)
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
    """(frames, bins). The audio must reach one and a half periods past each centre."""
    logs = np.empty((len(centres), len(plan[1]) + 1), f32)
    for frame, centre in enumerate(centres):
        half = int(1.5 / f0_cycles[frame] + 0.5)
        cheaptrick(
            plan,
            audio[centre - half : centre + half + 1],
            f32(f0_cycles[frame]),
            _RELATIVE_FLOOR,
            logs[frame],
        )
    return logs
