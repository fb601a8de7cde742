"""`synthesis/filtering.py` a frame at a time, in compiled loops."""

import math
from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from zoo.kernels.fft import Plan, cosine_transform, irfft, rfft
from zoo.kernels.jit import borrowed, compiled, exact, summing
from zoo.kernels.math import bounded_exp, cos_sin_cycles
from zoo_rtsvc_filter.fast.constants import (
    LEVELLING_RATE,
    LIMITED_PEAK_RATIO,
    LIMITER_RELEASE,
    MAX_LEVEL_NEPERS,
    MAX_PEAK_RATIO,
    PEAK_DECAY,
    PEAK_FLOOR,
)
from zoo_rtsvc_filter.fast.vectors import copy, hop_before, peak
from zoo_rtsvc_filter.specs import POWER_FLOOR

Array = np.ndarray
_LOG_10 = math.log(10)


class State(NamedTuple):
    """All that a stream keeps from hop to hop."""

    shifted: Array
    """The shifter's latest output."""
    gains: Array
    response: Array
    """The real and the imaginary part of the filter with those `gains`."""
    powers: Array
    """Two poles each, of the source and of the filter's output."""
    limiter: Array
    """The log of the source's recent peak, the log of the cut, and the last gain."""


def new_state(size: int, bands: int) -> State:
    """That before the first frame, for an FFT of this `size`."""
    return State(
        np.zeros(size, f32),
        np.full(bands, np.nan, f32),
        np.zeros((2, size // 2 + 1), f32),
        np.zeros((2, 2)),
        np.array([-np.inf, 0, 1]),
    )


@compiled
def _design(plan: Plan, positions: Array, gains: Array, room: Array, response: Array) -> None:
    """The minimum-phase `response` with these log10 `gains`, through the causal cepstrum."""
    bins, signal = len(positions), room[0]
    log_gains, cepstrum, phases = response[0], room[1, :bins], response[1]
    log_gains[:] = _LOG_10 * gains[-1]
    for n in range(np.searchsorted(positions, len(gains) - 1)):
        low = int(positions[n])
        log_gains[n] = _LOG_10 * (gains[low] + (positions[n] - low) * (gains[low + 1] - gains[low]))
    copy(log_gains, cepstrum)
    cosine_transform(plan, cepstrum, signal, phases)
    for n in range(bins - 1):
        signal[n] = cepstrum[n] * f32(1 / (2 * math.pi * (bins - 1)))
    signal[bins - 1 :] = 0
    rfft(plan, signal, cepstrum, phases)
    for n in range(bins):
        size, (cos, sin) = bounded_exp(log_gains[n]), cos_sin_cycles(phases[n])
        log_gains[n], phases[n] = size * cos, size * sin


@compiled
def _filtered(plan: Plan, spectrum: Array, response: Array, room: Array, out: Array) -> None:
    """Fill `out` with the end of the filtered signal."""
    real, imaginary = room[1], room[2]
    for n in range(response.shape[1]):
        real[n] = spectrum[0, n] * response[0, n] - spectrum[1, n] * response[1, n]
    for n in range(response.shape[1]):
        imaginary[n] = spectrum[0, n] * response[1, n] + spectrum[1, n] * response[0, n]
    irfft(plan, real, imaginary, room[0])
    copy(room[0, room.shape[1] - len(out) :], out)


@summing
def _log_power(hop: Array, poles: Array) -> float:
    first, second, step = f32(0), f32(0), f32(LEVELLING_RATE / len(hop))
    for n in range(len(hop)):
        time = f32(LEVELLING_RATE) - f32(np.int32(n)) * step
        faded = hop[n] * hop[n] * bounded_exp(-time)
        first, second = first + faded, second + faded * time
    decay = math.exp(-LEVELLING_RATE)
    poles[1] = decay * (poles[1] + LEVELLING_RATE * poles[0]) + second
    # The floor keeps a long silence clear of the denormal numbers, which are slow.
    poles[0] = decay * poles[0] + first + 1e-60
    return math.log(poles[1] + POWER_FLOOR)


@compiled
def _level(dry: Array, level_change: float, powers: Array, limiter: Array, wet: Array) -> None:
    log_gain = min((_log_power(dry, powers[0]) - _log_power(wet, powers[1])) / 2, MAX_LEVEL_NEPERS)
    log_gain += _LOG_10 * level_change
    limiter[0] = max(limiter[0] - PEAK_DECAY, math.log(peak(dry) + PEAK_FLOOR))
    excess = math.log((peak(wet) + PEAK_FLOOR) / LIMITED_PEAK_RATIO) + log_gain - limiter[0]
    limiter[1] = max(limiter[1] - LIMITER_RELEASE, excess, 0.0)
    gain, ceiling = math.exp(log_gain - limiter[1]), f32(MAX_PEAK_RATIO * math.exp(limiter[0]))
    start, step = f32(limiter[2]), f32((gain - limiter[2]) / len(wet))
    for n in range(len(wet)):
        wet[n] = min(max(wet[n] * (start + step * f32(np.int32(n))), -ceiling), ceiling)
    limiter[2] = gain


@compiled
def _filter(plan: Plan, positions: Array, state: State, gains: Array, out: Array) -> None:
    """Fill `out` with the newest hop, fading from the last filter to the one with `gains`."""
    room = np.empty((3, len(state.shifted)), f32)
    spectrum, newer = np.empty((2, len(positions)), f32), np.empty(len(out), f32)
    rfft(plan, state.shifted, spectrum[0], spectrum[1])
    _filtered(plan, spectrum, state.response, room, out)
    if not np.array_equal(gains, state.gains):
        copy(gains, state.gains)
        _design(plan, positions, gains, room, state.response)
        _filtered(plan, spectrum, state.response, room, newer)
        step = f32(1 / max(1, len(out)))
        for n in range(len(out)):
            out[n] += f32(np.int32(n)) * step * (newer[n] - out[n])


@exact
def filter_frames(
    plan: Plan,
    positions: Array,
    sample_rate: int,
    state: State,
    audio: Array,
    centres: Array,
    first: int,
    shifted: Array,
    gains: Array,
    level_change: Array,
) -> Array:
    """The output samples up to the last of `centres` in `audio`, which start at the frame `first`.

    `shifted` is the shifter's output, and ends at that last centre.
    """
    plan, positions, state, audio, gains = borrowed((plan, positions, state, audio, gains))
    start, recent = centres[0] - hop_before(first, sample_rate), state.shifted
    out, done = np.empty(centres[-1] - start, f32), 0
    for frame, centre in enumerate(centres):
        hop, dry = out[done : centre - start], audio[start + done : centre]
        copy(recent[len(hop) :], recent)
        copy(shifted[len(shifted) - len(out) + done :], recent[len(recent) - len(hop) :])
        _filter(plan, positions, state, gains[frame], hop)
        if len(hop):
            _level(dry, level_change[frame], state.powers, state.limiter, hop)
        done += len(hop)
    return out
