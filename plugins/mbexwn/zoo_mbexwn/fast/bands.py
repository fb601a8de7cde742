"""`Bands` in compiled loops, for one signal (frames, bands)."""

import numpy as np
from numpy import float32 as f32

from zoo.kernels.jit import borrowed, compiled

Array = np.ndarray


@compiled
def read_table(lines: Array, positions: Array) -> Array:
    """Read the `lines` (2, points), each an offset and a slope, at `positions` (count,)."""
    lines, out = borrowed(lines), np.empty_like(positions)
    for n in range(len(positions)):
        # Bounded on both sides, so that not even a NaN can read outside.
        cell = np.uint32(max(min(int(positions[n]), lines.shape[1] - 1), 0))
        out[n] = lines[0, cell] + lines[1, cell] * positions[n]
    return out


@compiled
def box_means(band_widths_hz: Array, values: Array, positions: Array, widths_hz: Array) -> Array:
    """`Bands.mean`, with its running sums in float64."""
    (frames, bands), out = values.shape, np.empty_like(values)
    above, areas, read = np.empty(bands), np.empty(bands), np.empty(2 * bands)
    belows, shares = np.empty(2 * bands, np.uint32), np.empty(2 * bands, f32)
    for frame in range(frames):
        total = 0.0
        for count in range(bands):
            band = np.uint32(bands - 1 - count)
            areas[band] = area = values[frame, band] * band_widths_hz[band]
            above[band] = total = total + area
        for n in range(2 * bands):
            # Bounded on both sides, so that not even a NaN can read outside.
            below = max(min(np.int32(positions[frame, n]), np.int32(bands - 1)), np.int32(0))
            belows[n], shares[n] = below, min(max(positions[frame, n] - f32(below), f32(0)), f32(1))
        for n in range(2 * bands):
            read[n] = above[belows[n]] - shares[n] * areas[belows[n]]
        for n in range(np.uint64(bands)):
            out[frame, n] = f32(read[n] - read[np.uint64(bands) + n]) / widths_hz[frame, n]
    return out
