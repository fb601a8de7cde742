"""The excitation's gains on its samples, a few steps at a time, which stay in the cache."""

import numpy as np
from numpy import float32 as f32

from zoo.kernels.banded_matmul import Layout, multiply
from zoo.kernels.jit import borrowed, compiled

Array = np.ndarray
_TILE_STEPS = 24


@compiled
def shaped(layouts: tuple[Layout, Layout, Layout], samples: Array, gains: Array) -> Array:
    """Give the bands of `samples` (time,) their `gains` (steps, bands).

    The layouts take two steps to coefficients, the gains to theirs, and the coefficients back.
    """
    (analysis, to_coefficients, synthesis), (steps, bands) = borrowed(layouts), gains.shape
    step = len(samples) // steps
    padded, out = np.zeros((steps + 1) * step, f32), np.zeros((steps + 1) * step, f32)
    for n in range(np.uint64(steps * step)):
        padded[np.uint64(step) + n] = samples[n]
    tiles, own = np.zeros((3, _TILE_STEPS, 2 * step), f32), np.zeros((_TILE_STEPS, bands), f32)
    frames, coefficients, scales = tiles[0], tiles[1], tiles[2]
    for first in range(0, steps, _TILE_STEPS):
        count = min(_TILE_STEPS, steps - first)
        for row in range(count):
            start = np.uint64((first + row) * step)
            for n in range(np.uint64(2 * step)):
                frames[row, n] = padded[start + n]
            for band in range(bands):
                own[row, band] = gains[first + row, band]
        multiply(frames, analysis, coefficients)
        multiply(own, to_coefficients, scales)
        for row in range(_TILE_STEPS):
            for n in range(2 * step):
                coefficients[row, n] *= scales[row, n]
        multiply(coefficients, synthesis, frames)
        for row in range(count):
            start = np.uint64((first + row) * step)
            for n in range(np.uint64(2 * step)):
                out[start + n] += frames[row, n]
    return out[step:]
