"""`synthesis/psola.py` and `synthesis/filtering.py` a frame at a time, in compiled loops."""

import math
import operator
from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from zoo import FrameStream
from zoo.authoring import SAMPLES, Component
from zoo.kernels.fft import Plan, cosine_transform, irfft, plan_fft, rfft
from zoo.kernels.jit import borrowed, compiled, exact, summing
from zoo.kernels.math import bounded_exp, cos_sin_cycles
from zoo_diffworld.api import fft_size
from zoo_rtsvc_filter.fast.vectors import copy, peak
from zoo_rtsvc_filter.specs import FILTER_BANDS, FRAME_RATE, POWER_FLOOR
from zoo_rtsvc_filter.synthesis import psola
from zoo_rtsvc_filter.synthesis.filtering import (
    LEVELLING_RATE,
    LIMITED_PEAK_RATIO,
    LIMITER_RELEASE,
    MAX_LEVEL_NEPERS,
    MAX_PEAK_RATIO,
    PEAK_DECAY,
    PEAK_FLOOR,
    bin_positions,
)

Array = np.ndarray
GRAIN_FEATURES = ("f0", "target_f0", "pulse_phase", "grain_speed")
FEATURES = (*GRAIN_FEATURES, "filter_gain", "level_change")
_LOG_10 = math.log(10)


class State(NamedTuple):
    """All that a stream keeps from hop to hop."""

    controls: Array
    """`GRAIN_FEATURES` of the frame before and of this one."""
    grains: Array
    shifted: Array
    """The shifter's latest output."""
    gains: Array
    response: Array
    """The real and the imaginary part of the filter with those `gains`."""
    powers: Array
    """Two poles each, of the source and of the filter's output."""
    limiter: Array
    """The log of the source's recent peak, the log of the cut, and the last gain."""


@compiled
def _design(plan: Plan, positions: Array, gains: Array, room: Array, response: Array) -> None:
    """The minimum-phase `response` with these log10 `gains`, through the causal cepstrum."""
    bins, signal = len(positions), room[0]
    log_gains, cepstrum, phases = response[0], room[1, :bins], response[1]
    log_gains[:] = _LOG_10 * gains[FILTER_BANDS - 1]
    for n in range(np.searchsorted(positions, FILTER_BANDS - 1)):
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
def shift_and_filter(
    plan: Plan,
    positions: Array,
    sample_rate: int,
    state: State,
    given: Array,
    audio: Array,
    centres: Array,
    first: int,
    features: tuple[Array, ...],
) -> Array:
    """The output samples up to the last of `centres`, which start at the frame `first`.

    `given` is empty, or all of another shifter's output.
    """
    plan, positions, state, audio, features = borrowed((plan, positions, state, audio, features))
    controls, shifted = state.controls, state.shifted
    origin = max(0, first - 1) * sample_rate // FRAME_RATE
    start = centres[0] - (first * sample_rate // FRAME_RATE - origin)
    out, done = np.empty(centres[-1] - start, f32), 0
    for frame, centre in enumerate(centres):
        for index, values in enumerate(features[:4]):
            controls[index, 0], controls[index, 1] = controls[index, 1], values[frame]
        hop, dry = out[done : centre - start], audio[start + done : centre]
        copy(shifted[len(hop) :], shifted)
        newest = shifted[len(shifted) - len(hop) :]
        if len(given):
            copy(given[origin + done :], newest)
        else:
            both = controls[0], controls[1], controls[2], controls[3]
            around = audio[start + done - psola.reach_samples(sample_rate) :]
            psola.shift_hop(around, both, sample_rate, state.grains, newest)
        _filter(plan, positions, state, features[4][frame], hop)
        if len(hop):
            _level(dry, features[5][frame], state.powers, state.limiter, hop)
        done += len(hop)
    return out


class SynthStream(FrameStream):
    """The stream of `ShiftAndFilter`."""

    def __init__(self, synth: Component, sample_rate: int, given: Array | None = None) -> None:
        """`given` (time,) is the whole output of another shifter, to use in place of PSOLA."""
        reach, hop = psola.reach_samples(sample_rate), math.ceil(sample_rate / FRAME_RATE)
        super().__init__(synth, sample_rate, FRAME_RATE, behind=reach + hop, ahead=reach)
        size, positions = fft_size(sample_rate), bin_positions(sample_rate).numpy()
        state = State(
            np.zeros((len(GRAIN_FEATURES), 2), f32),
            psola.new_grains(),
            np.zeros(size, f32),
            np.full(FILTER_BANDS, np.nan, f32),
            np.zeros((2, len(positions)), f32),
            np.zeros((2, 2)),
            np.array([-np.inf, 0, 1]),
        )
        given = np.zeros(0, f32) if given is None else given
        self.arguments = (plan_fft(size), positions, sample_rate, state, given)

    def compute(self, audio: Array, centres: Array, features: dict[str, Array]) -> dict[str, Array]:
        """The output samples (time,) up to the last of `centres`."""
        controls = operator.itemgetter(*FEATURES)(features)
        return {SAMPLES: shift_and_filter(*self.arguments, audio, centres, self.frame, controls)}
