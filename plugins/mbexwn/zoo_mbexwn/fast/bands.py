"""`Bands` in compiled loops, for one signal (frames, bands)."""

import numpy as np
from numpy import float32 as f32

from zoo.kernels.jit import borrowed, compiled, inlined

Array = np.ndarray


@inlined
def _read(values: Array, position: f32) -> float:
    # Bounded on both sides, so that not even a NaN can read outside.
    below = np.uint32(max(min(int(position), len(values) - 2), 0))
    along = min(max(position - f32(below), f32(0)), f32(1))
    return values[below] + along * (values[below + np.uint32(1)] - values[below])


@compiled
def read_table(table: Array, positions: Array) -> Array:
    """`zoo.dsp.sample_bins` of one `table` (points,), at `positions` (count,)."""
    table, out = borrowed(table), np.empty_like(positions)
    for n in range(len(positions)):
        out[n] = _read(table, positions[n])
    return out


@compiled
def box_means(band_widths_hz: Array, values: Array, positions: Array, widths_hz: Array) -> Array:
    """`Bands.mean`, with its running sums in float64."""
    (frames, bands), out = values.shape, np.empty_like(values)
    above = np.zeros(bands + 1)
    for frame in range(frames):
        for band in range(bands - 1, -1, -1):
            above[band] = above[band + 1] + values[frame, band] * band_widths_hz[band]
        for band in range(bands):
            low, high = positions[frame, band], positions[frame, bands + band]
            out[frame, band] = (_read(above, low) - _read(above, high)) / widths_hz[frame, band]
    return out
