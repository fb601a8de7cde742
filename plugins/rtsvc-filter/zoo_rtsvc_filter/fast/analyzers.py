"""CheapTrick, the loudness, the WORLD log mel and the MFCCs a frame at a time."""

import math

import numpy as np
from numpy import float32 as f32

from zoo.dsp import MIN_VOICED_HZ
from zoo.kernels.fft import Plan, planned_size, rfft
from zoo.kernels.jit import compiled, summing
from zoo.kernels.math import exp, log
from zoo_diffworld.api import UNVOICED_HZ, cheaptrick
from zoo_rtsvc_filter.specs import BANDS, FRAME_RATE, MEL, POWER_FLOOR

Array = np.ndarray
# Three periods of it reach two frames to each side.
WINDOW_FLOOR_HZ = 75.0
# Of a frame's total power. It keeps the post-filter from chasing rounding in an empty band.
RELATIVE_FLOOR = 1e-13
SILENT_POWER = 1e-14
_EPSILON = MEL.epsilon


def reach_samples(sample_rate: int) -> int:
    """How far CheapTrick's longest window reads to each side."""
    return 2 * sample_rate // FRAME_RATE - 1


@compiled
def envelopes(plan: Plan, sample_rate: int, audio: Array, centres: Array, f0_hz: Array) -> Array:
    """The envelope (frames, bins), as power, at each of `centres` in `audio`."""
    powers = np.empty((len(centres), planned_size(plan) // 2 + 1), f32)
    for frame, centre in enumerate(centres):
        held_hz = min(max(f0_hz[frame], WINDOW_FLOOR_HZ), sample_rate / 4)
        hz, row = held_hz if f0_hz[frame] > MIN_VOICED_HZ else UNVOICED_HZ, powers[frame]
        half = min(int(1.5 * sample_rate / hz + 0.5), 2 * sample_rate // FRAME_RATE - 1)
        stretch = audio[centre - half : centre + half + 1]
        cheaptrick(plan, stretch, f32(hz / sample_rate), RELATIVE_FLOOR, row)
        for n in range(len(row)):
            row[n] = exp(row[n])
    return powers


@compiled
def follow_power(decay: float, state: Array, audio: Array, centres: Array, first_hop: int) -> Array:
    """The loudness (frames,) in dB at each of `centres`. `state` holds the filter's power."""
    levels_db, power = np.empty(len(centres), np.float32), state[0]
    start = centres[0] - first_hop + 1
    for frame, centre in enumerate(centres):
        for sample in audio[start : centre + 1]:
            power = decay * power + (1 - decay) * np.float64(sample) ** 2
        levels_db[frame], start = 10 * math.log10(power + SILENT_POWER), centre + 1
        # In a long silence it would reach the denormal numbers, which are slow.
        power = max(power, 1e-30)
    state[0] = power
    return levels_db


def sparse_bank(filters: Array) -> tuple[Array, Array]:
    """From triangles (bins, bands): their rows (bands, bins), and where each starts and ends."""
    rows = np.ascontiguousarray(filters.T)
    starts, ends = (rows > 0).argmax(axis=1), rows.shape[1] - (rows[:, ::-1] > 0).argmax(axis=1)
    return rows, np.stack([starts, ends], axis=1).astype(np.uint64)


@summing
def _log_bands(values: Array, filters: Array, spans: Array, floor: float, out: Array) -> None:
    """Fill `out` (bands,) with log10 of `floor` plus `values` (bins,) through a `sparse_bank`."""
    for band in range(len(out)):
        total = np.float32(0)
        for n in range(spans[band, 0], spans[band, 1]):
            total += filters[band, n] * values[n]
        out[band] = total + np.float32(floor)
    for band in range(len(out)):
        out[band] = np.float32(1 / math.log(10)) * log(out[band])


@compiled
def compress(filters: Array, spans: Array, envelopes: Array, count: int) -> Array:
    """The WORLD log mel (count, bands) of the first `count` of `envelopes` (frames, bins)."""
    out = np.empty((count, BANDS), np.float32)
    for frame in range(count):
        powers = np.maximum(envelopes[frame, : filters.shape[1]], f32(POWER_FLOOR))
        _log_bands(np.sqrt(powers), filters, spans, _EPSILON, out[frame])
    return out


@compiled
def coefficients(
    plan: Plan,
    window: Array,
    filters: Array,
    spans: Array,
    dct: Array,
    floor: float,
    audio: Array,
    centres: Array,
) -> Array:
    """The MFCCs (frames, coefficients) at each of `centres` in `audio`."""
    half = planned_size(plan) // 2
    signal = np.zeros(2 * half, f32)
    real = np.empty(half + 1, f32)
    imaginary = np.empty(half + 1, f32)
    bands, out = np.empty(len(dct), f32), np.zeros((len(centres), dct.shape[1]), f32)
    for frame, centre in enumerate(centres):
        stretch = audio[centre - len(window) // 2 :]
        for n in range(len(window)):
            signal[n] = stretch[n] * window[n]
        rfft(plan, signal, real, imaginary)
        for n in range(filters.shape[1]):
            real[n] = real[n] * real[n] + imaginary[n] * imaginary[n]
        _log_bands(real, filters, spans, floor, bands)
        for band in range(len(bands)):
            for n in range(out.shape[1]):
                out[frame, n] += bands[band] * dct[band, n]
    return out
