"""Filtering in the STFT by gains that are given for bands, a few frames at a time."""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from zoo import dsp
from zoo.kernels.banded_matmul import Layout, multiply
from zoo.kernels.fft import Plan, irfft, plan_fft, rfft
from zoo.kernels.jit import aligned, borrowed, compiled
from zoo.kernels.math import cos_sin_cycles, exp

Array = np.ndarray
_TO_CYCLES = f32(1 / (2 * np.pi))
TILE_FRAMES = 12


class Transform(NamedTuple):
    """`zoo.dsp.Stft` and its inverse, for one signal."""

    plan: Plan
    hop: int
    window: Array
    signal: Array
    """Room for one frame."""
    gains: Array
    """What undoes the overlapping windows, for each sample."""
    spectra: Array
    """(frames, 2, bins or more): real and imaginary parts."""
    tiles: Array
    """Room for the bins of three tiles."""


@compiled
def _add_frame(frame: Array, window: Array, centre: int, out: Array) -> None:
    out, start = borrowed(out), centre - len(window) // 2
    low, high = max(0, -start), min(len(window), len(out) - start)
    values, piece, weights = frame[low:high], out[start + low :], window[low:]
    for n in range(len(values)):
        piece[n] += values[n] * weights[n]


@compiled
def _overlap_gains(window: Array, hop: int, frames: int) -> Array:
    power = np.zeros(frames * hop, f32)
    for frame in range(frames):
        _add_frame(window, window, frame * hop, power)
    return f32(1) / power


def new_transform(stft: dsp.Stft, frames: int, kept_frames: int | None = None) -> Transform:
    """The `Transform` of a signal of `frames` hops, with room for all spectra or `kept_frames`."""
    size, hop, window = stft.fft_size, stft.hop_length, stft.window.numpy()
    bins = size // 2 + 16 - size // 2 % 16
    spectra, tiles = aligned(kept_frames or frames, 2, bins), aligned(3, TILE_FRAMES, bins)
    # Loops run on to a whole vector, and stray denormal numbers there would slow them.
    spectra[..., size // 2 :], tiles[:] = 0, 0
    gains = _overlap_gains(window, hop, frames)
    return Transform(plan_fft(size), hop, window, aligned(size), gains, spectra, tiles)


@compiled
def analyze_frame(transform: Transform, samples: Array, frame: int, spectrum: Array) -> None:
    """Fill `spectrum` (2, bins) with one frame of the STFT of `samples` (time,)."""
    samples, window, signal = borrowed(samples), transform.window, transform.signal
    start = frame * transform.hop - len(window) // 2
    low = max(0, -start)
    high = max(low, min(len(window), len(samples) - start))
    cut, piece, weights = signal[low:high], samples[start + low :], window[low:]
    for n in range(len(cut)):
        cut[n] = piece[n] * weights[n]
    signal[:low], signal[high:] = 0, 0
    rfft(transform.plan, signal, spectrum[0], spectrum[1])


@compiled
def add_inverse(transform: Transform, spectrum: Array, frame: int, out: Array) -> None:
    """Overlap-add the windowed inverse of one frame's `spectrum` (2, bins) to `out` (time,)."""
    irfft(transform.plan, spectrum[0], spectrum[1], transform.signal)
    _add_frame(transform.signal, transform.window, frame * transform.hop, out)


@compiled
def bands_to_bins(bands: Array, first: int, layout: Layout, tile: Array) -> None:
    """Fill `tile` (TILE_FRAMES, bins) from `bands` (frames, bands), from the frame `first` on."""
    rows = np.zeros((TILE_FRAMES, bands.shape[1]), f32)
    for row in range(min(TILE_FRAMES, len(bands) - first)):
        for band in range(bands.shape[1]):
            rows[row, band] = bands[first + row, band]
    multiply(rows, layout, tile)


@compiled
def filter_frame(spectrum: Array, log_gain: Array, radians: Array) -> None:
    """Multiply `spectrum` (2, bins) by `exp(log_gain + 1j * radians)`, in place."""
    for n in range(len(log_gain)):
        gain, (cos, sin) = exp(log_gain[n]), cos_sin_cycles(_TO_CYCLES * radians[n])
        real, imaginary = gain * spectrum[0, n], gain * spectrum[1, n]
        spectrum[0, n], spectrum[1, n] = real * cos - imaginary * sin, real * sin + imaginary * cos
