"""The steps that CheapTrick and D4C share, as compiled loops on one frame."""

import numpy as np
from numpy import float32 as f32

from zoo.kernels.jit import compiled, summing
from zoo.kernels.math import cos_cycles

Array = np.ndarray


@summing
def cut(stretch: Array, step_cycles: f32, narrowing: f32, window: Array, signal: Array) -> None:
    """Fill `signal` with `stretch`, less its mean, under a window of unit energy, then zeros.

    The window is Hann's, or with a `narrowing` Blackman's. `window` is room to hold it.
    """
    half = len(stretch) // 2
    energy, area, offset = f32(0), f32(0), f32(0)
    for n in range(len(stretch)):
        cos = cos_cycles(f32(np.int32(n - half)) * step_cycles)
        window[n] = f32(1) + cos - narrowing * (f32(1) - cos * cos)
        energy += window[n] * window[n]
        area += window[n]
        offset += window[n] * stretch[n]
    mean, scale = offset / area, f32(1) / np.sqrt(energy)
    for n in range(len(stretch)):
        signal[n] = scale * window[n] * (stretch[n] - mean)
    signal[len(stretch) :] = 0


@compiled
def fold_under_pitch(values: Array, f0_bins: float, spare: Array) -> None:
    """Add the band under the pitch to itself, mirrored about its middle."""
    whole, fraction = int(f0_bins), f0_bins % 1
    for n in range(whole + 1):
        spare[n] = values[whole - n] * (1 - fraction) + values[whole - n + 1] * fraction
    for n in range(whole + 1):
        values[n] += spare[n]


@compiled
def _accumulate(values: Array, total: float, out: Array) -> float:
    for n in range(len(values)):
        total += values[n]
        out[n] = total
    return total


@compiled
def smooth(values: Array, width_bins: float, out: Array) -> float:
    """A moving mean, mirrored at both ends. It may be in place, and gives the sum that it saw."""
    last, margin = len(values) - 1, int(width_bins / 2) + 2
    totals = np.empty(last + 2 * margin + 2)
    totals[0] = 0
    total = _accumulate(values[margin:0:-1], 0.0, totals[1:])
    total = _accumulate(values, total, totals[margin + 1 :])
    total = _accumulate(values[last - 1 :: -1][:margin], total, totals[last + margin + 2 :])
    low, high, scale = margin + 0.5 - width_bins / 2, margin + 0.5 + width_bins / 2, 1 / width_bins
    lows, highs, low, high = totals[int(low) :], totals[int(high) :], low % 1, high % 1
    for n in range(last + 1):
        upper = highs[n] + high * (highs[n + 1] - highs[n])
        out[n] = (upper - lows[n] - low * (lows[n + 1] - lows[n])) * scale
    return total
