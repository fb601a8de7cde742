"""Filtering in the STFT by gains that are given for bands, a few frames at a time."""

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from zoo import dsp
from zoo.kernels.banded_matmul import Layout, multiply
from zoo.kernels.fft import Plan, irfft, plan_fft, rfft
from zoo.kernels.jit import aligned, borrowed, compiled
from zoo.kernels.math import cos_sin_cycles, exp, log

Array = np.ndarray
_TO_CYCLES = f32(1 / (2 * np.pi))
_TILE_FRAMES = 12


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
    """Room for the bins of four tiles."""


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
    size, hop, window = stft.fft_size, stft.hop_length, stft.window.numpy()
    bins = size // 2 + 16 - size // 2 % 16
    spectra, tiles = aligned(kept_frames or frames, 2, bins), aligned(4, _TILE_FRAMES, bins)
    # Loops run on to a whole vector, and stray denormal numbers there would slow them.
    spectra[..., size // 2 :], tiles[:] = 0, 0
    return Transform(
        plan_fft(size),
        hop,
        window,
        aligned(size),
        _overlap_gains(window, hop, frames),
        spectra,
        tiles,
    )


@compiled
def _forward(transform: Transform, samples: Array, frame: int, spectrum: Array) -> None:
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
def _add_inverse(transform: Transform, spectrum: Array, frame: int, out: Array) -> None:
    irfft(transform.plan, spectrum[0], spectrum[1], transform.signal)
    _add_frame(transform.signal, transform.window, frame * transform.hop, out)


@compiled
def _to_bins(bands: Array, first: int, layout: Layout, tile: Array) -> None:
    """From the frame `first` on."""
    rows = np.zeros((_TILE_FRAMES, bands.shape[1]), f32)
    for row in range(min(_TILE_FRAMES, len(bands) - first)):
        for band in range(bands.shape[1]):
            rows[row, band] = bands[first + row, band]
    multiply(rows, layout, tile)


@compiled
def measure(
    transform: Transform,
    signals: tuple[Array, Array],
    momentum: float,
    filterbank: tuple[Layout, int, int],
    mel: Array,
    limits: tuple[float, float],
) -> Array:
    """`Refinement.compare`, of a signal carried on from the one before. It keeps the spectra.

    The filter bank comes with its shape. The limits are the mel's floor, and the largest error.
    """
    transform, (previous, samples), (layout, bins, bands) = borrowed(
        (transform, signals, filterbank)
    )
    pushed = samples + f32(momentum) * (samples - previous)
    floor = f32(limits[0])
    most = f32(limits[1])
    error, sizes, own = np.empty((len(mel), bands), f32), transform.tiles[0], transform.tiles[1]
    for first in range(0, len(mel), _TILE_FRAMES):
        count = min(_TILE_FRAMES, len(mel) - first)
        for row in range(count):
            spectrum = transform.spectra[first + row]
            _forward(transform, pushed, first + row, spectrum)
            for n in range(bins + -bins % 8):
                sizes[row, n] = np.sqrt(spectrum[0, n] ** 2 + spectrum[1, n] ** 2 + f32(1e-24))
        sizes[count:] = 0
        multiply(sizes, layout, own)
        for row in range(count):
            for band in range(bands + -bands % 8):
                own[row, band] = log(max(own[row, band], floor))
            for band in range(bands):
                error[first + row, band] = min(
                    max(mel[first + row, band] - own[row, band], -most), most
                )
    return error


@compiled
def _scale(spectrum: Array, log_gain: Array) -> None:
    real, imaginary = spectrum[0], spectrum[1]
    for n in range(len(log_gain)):
        gain = exp(log_gain[n])
        real[n] *= gain
        imaginary[n] *= gain


@compiled
def _turn(spectrum: Array, log_gain: Array, radians: Array) -> None:
    for n in range(len(log_gain)):
        gain, (cos, sin) = exp(log_gain[n]), cos_sin_cycles(_TO_CYCLES * radians[n])
        real, imaginary = gain * spectrum[0, n], gain * spectrum[1, n]
        spectrum[0, n], spectrum[1, n] = real * cos - imaginary * sin, real * sin + imaginary * cos


@compiled
def filtered(
    transform: Transform, to_bins: Layout, bins: int, log_gain: Array, phase: Array
) -> Array:
    """`Refinement.invert`, of the kept spectra. `phase` has no frames if it is zero."""
    transform = borrowed(transform)
    out, tiles, whole = np.zeros_like(transform.gains), transform.tiles, bins + -bins % 8
    tiles[:2, :, bins:whole] = 0
    for frame in range(len(log_gain)):
        spectrum, row = transform.spectra[frame], frame % _TILE_FRAMES
        if not row:
            _to_bins(log_gain, frame, to_bins, tiles[0])
            if len(phase):
                _to_bins(phase, frame, to_bins, tiles[1])
        if len(phase):
            _turn(spectrum, tiles[0, row, :whole], tiles[1, row])
        else:
            _scale(spectrum, tiles[0, row, :whole])
        _add_inverse(transform, spectrum, frame, out)
    return out * transform.gains


@compiled
def mixed(
    transform: Transform,
    layouts: tuple[Layout, Layout, Layout],
    pulses: Array,
    noise: Array,
    gains: Array,
    phases: Array,
    noise_gains: Array,
) -> Array:
    """`VocalTract`, with its three matrices. The transform need keep only two frames."""
    transform = borrowed(transform)
    (to_bins, to_log_gain, to_phase), tiles = layouts, transform.tiles
    out = np.zeros_like(transform.gains)
    harmonics = transform.spectra[0]
    hiss = transform.spectra[1]
    whole = len(transform.signal) // 2 + 8
    for frame in range(len(gains)):
        row = frame % _TILE_FRAMES
        if not row:
            _to_bins(gains, frame, to_log_gain, tiles[0])
            _to_bins(gains, frame, to_phase, tiles[1])
            _to_bins(phases, frame, to_bins, tiles[2])
            _to_bins(noise_gains, frame, to_bins, tiles[3])
        _forward(transform, pulses, frame, harmonics)
        _forward(transform, noise, frame, hiss)
        for n in range(whole):
            tiles[1, row, n] += tiles[2, row, n]
        _turn(harmonics, tiles[0, row, :whole], tiles[1, row])
        for n in range(whole):
            gain = exp(tiles[3, row, n])
            harmonics[0, n] += gain * hiss[0, n]
            harmonics[1, n] += gain * hiss[1, n]
        _add_inverse(transform, harmonics, frame, out)
    return out * transform.gains
