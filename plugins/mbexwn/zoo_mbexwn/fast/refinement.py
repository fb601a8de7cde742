"""`zoo.dsp.refine_to_mel` in compiled loops, for gains that are interpolated between bands."""

from collections.abc import Callable

import numpy as np
from numpy import float32 as f32
from torch import Tensor

from zoo import dsp
from zoo.kernels.banded_matmul import Layout, layout_of, multiply
from zoo.kernels.jit import borrowed, compiled
from zoo.kernels.math import exp, log
from zoo_mbexwn.fast.stft import (
    TILE_FRAMES,
    Transform,
    add_inverse,
    analyze_frame,
    bands_to_bins,
    filter_frame,
    new_transform,
)

Array = np.ndarray


@compiled
def _measure(
    transform: Transform,
    signals: tuple[Array, Array],
    momentum: float,
    filterbank: tuple[Layout, int, int],
    mel: Array,
    limits: tuple[float, float],
) -> Array:
    """The mel's error, for a signal carried on from the one before. It keeps the spectra.

    The filter bank comes with its shape. The limits are the mel's floor, and the largest error.
    """
    transform, (previous, samples), (layout, bins, bands) = borrowed(
        (transform, signals, filterbank)
    )
    pushed = samples + f32(momentum) * (samples - previous)
    floor = f32(limits[0])
    most = f32(limits[1])
    error, sizes, own = np.empty((len(mel), bands), f32), transform.tiles[0], transform.tiles[1]
    for first in range(0, len(mel), TILE_FRAMES):
        count = min(TILE_FRAMES, len(mel) - first)
        for row in range(count):
            spectrum = transform.spectra[first + row]
            analyze_frame(transform, pushed, first + row, spectrum)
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
def _filtered(
    transform: Transform, to_bins: Layout, bins: int, log_gain: Array, phase: Array
) -> Array:
    """Filter the lowest `bins` of the kept spectra, and invert them. The `phase` may be empty."""
    transform = borrowed(transform)
    out, tiles, whole = np.zeros_like(transform.gains), transform.tiles, bins + -bins % 8
    tiles[:2, :, bins:whole] = 0
    for frame in range(len(log_gain)):
        spectrum, row = transform.spectra[frame], frame % TILE_FRAMES
        if not row:
            bands_to_bins(log_gain, frame, to_bins, tiles[0])
            if len(phase):
                bands_to_bins(phase, frame, to_bins, tiles[1])
        if len(phase):
            filter_frame(spectrum, tiles[0, row, :whole], tiles[1, row])
        else:
            _scale(spectrum, tiles[0, row, :whole])
        add_inverse(transform, spectrum, frame, out)
    return out * transform.gains


def refine_to_mel(
    samples: Array,
    mel: Array,
    stft: dsp.Stft,
    matrices: tuple[Tensor, Tensor],
    steer: Callable[[Array], tuple[Array, ...]],
    rounds: int,
    momentum: float,
    limits: tuple[float, float],
) -> Array:
    """Bring `samples` (batch, time) towards `mel` (batch, frames, bands).

    The matrices are the filter bank (bins, bands) and the way back (bands, bins). `steer` takes the
    error to the log gain and the phase. The limits are the mel's floor and the largest error.
    """
    (bins, bands), (to_bands, to_bins) = matrices[0].shape, map(layout_of, matrices)
    transforms = [new_transform(stft, mel.shape[1]) for _ in samples]
    before, now, filters = list(samples), list(samples), (to_bands, bins, bands)
    for _ in range(rounds):
        rows = zip(transforms, zip(before, now, strict=True), mel, strict=True)
        errors = [_measure(own, two, momentum, filters, goal, limits) for own, two, goal in rows]
        steered = zip(transforms, *steer(np.stack(errors)), strict=True)
        before, now = now, [_filtered(own, to_bins, bins, *gains) for own, *gains in steered]
    return np.stack(now)
