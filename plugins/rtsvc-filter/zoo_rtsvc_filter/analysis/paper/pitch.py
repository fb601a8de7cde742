"""A pitch tracker that looks 15 ms ahead, and never takes a decision back."""

import math
from types import MappingProxyType

import numpy as np
from numpy import float32 as f32
from torch import Tensor

from zoo import Analyzer, Call, FollowsRate, FrameStream
from zoo.authoring import SAMPLES, run_streamed
from zoo.kernels.jit import borrowed, compiled, summing
from zoo_rtsvc_filter import specs
from zoo_rtsvc_filter.analysis.paper.sliding_sums import decimated, dot
from zoo_rtsvc_filter.specs import FRAME_RATE, MAX_F0_HZ, MIN_F0_HZ

Array = np.ndarray
_SEARCH_RATE = 11_025
_CANDIDATES = 8
_SMOOTHING_SECONDS, _SHELF = (0.002, 0.0006), 0.25
_WINDOW_SECONDS = 0.024
_PROOF_SECONDS = 0.003
# In units of correlation. The bonus breaks the tie between a period and its multiples.
_OCTAVE_BONUS, _OCTAVE_JUMP_COST, _VOICING_CHANGE_COST = 0.06, 0.2, 0.12
_UNVOICED_SCORE, _MIDDLE_HZ = 0.5, 200.0
# Rumble correlates too. So a frame needs more to count as voiced if its low band has less than
# these shares of the power of the recent peak, and of its own whole band.
_QUIET_SHARE, _HISS_SHARE, _RUMBLE_SCORE = 3e-4, 0.02, 0.6
_PEAK_MEMORY = math.exp(-1 / FRAME_RATE)
_SILENT_POWER = 1e-16


@summing
def _mean(values: Array) -> float:
    total = 0.0
    for n in range(len(values)):
        total += values[n]
    return total / len(values)


@summing
def _variance(values: Array) -> float:
    total, squares = 0.0, 0.0
    for n in range(len(values)):
        total, squares = total + values[n], squares + np.float64(values[n]) ** 2
    return max(squares / len(values) - (total / len(values)) ** 2, 0.0)


@compiled
def _correlate(low: Array, centre: int, window: int, out: Array) -> None:
    """At each lag, of two windows around the centre, or as near to it as the future allows."""
    sums, squares = np.empty(len(low) + 1), np.empty(len(low) + 1)
    mean, total, energy = f32(_mean(low)), 0.0, 0.0
    sums[0] = squares[0] = 0
    for n in range(len(low)):
        low[n] -= mean
        total, energy = total + low[n], energy + np.float64(low[n]) ** 2
        sums[n + 1], squares[n + 1] = total, energy
    floor, share = window * _SILENT_POWER + 1e-5 * energy, 1 / window
    products, powers = np.empty(len(out), f32), np.empty(len(out))
    for lag in range(len(out)):
        early = min(centre - (window + lag) // 2, len(low) - window - lag)
        dot(low, early, early + lag, window, products, lag)
        start, end = np.uint64(early), np.uint64(early + window)
        late_start, late_end = start + np.uint64(lag), end + np.uint64(lag)
        early_sum, late_sum = sums[end] - sums[start], sums[late_end] - sums[late_start]
        early_power = squares[end] - squares[start] - early_sum**2 * share
        late_power = squares[late_end] - squares[late_start] - late_sum**2 * share
        powers[lag] = max(early_power, floor) * max(late_power, floor)
        out[lag] = early_sum * late_sum * share
    for lag in range(len(out)):
        out[lag] = (products[lag] - out[lag]) / math.sqrt(powers[lag])


@compiled
def _summit(correlation: Array, lag: int) -> tuple[float, float]:
    """A peak's lag and height. A cosine through three points fits a period of a few samples."""
    left, middle, right = correlation[lag - 1], correlation[lag], correlation[lag + 1]
    if middle <= 0 or not left < middle >= right:
        return float(lag), middle
    step = max(math.acos(max((left + right) / (2 * middle), 0.0)), 1e-6)
    shift = min(max(math.atan2(right - left, 2 * middle * math.sin(step)) / step, -0.5), 0.5)
    return lag + shift, min(middle / math.cos(shift * step), 1.0)


@compiled
def _find_peaks(correlation: Array, rate: float, hz: Array, scores: Array) -> None:
    """Fill `hz` and `scores` with the best peaks of `correlation`, whose lags are at `rate`."""
    hz[:], scores[:] = MAX_F0_HZ, -np.inf
    for lag in range(int(rate / MAX_F0_HZ), len(correlation) - 1):
        value = correlation[lag]
        if value > 0.1 and correlation[lag - 1] < value >= correlation[lag + 1]:
            period, height = _summit(correlation, lag)
            # Noise through a formant is alike one cycle later, but not several.
            repeats = math.ceil(_PROOF_SECONDS * rate / period)
            if repeats > 1:
                near = round(repeats * period)
                later = _summit(correlation, near - 1 + correlation[near - 1 : near + 2].argmax())
                height = min(height, later[1] + _OCTAVE_BONUS)
            score = height + _OCTAVE_BONUS * math.log2(rate / period / _MIDDLE_HZ)
            weakest = scores.argmin()
            if score > scores[weakest]:
                hz[weakest], scores[weakest] = rate / period, score


@compiled
def _choose(hz: Array, scores: Array, paths: Array) -> float:
    """One step of a Viterbi search. `paths` holds each one's octave and score, unvoiced first."""
    octaves = np.log2(np.maximum(hz, MIN_F0_HZ / 2))
    for new in range(len(hz)):
        best = -np.inf
        for old in range(len(hz)):
            if new and old:
                cost = _OCTAVE_JUMP_COST * abs(octaves[new] - paths[0, old])
            else:
                cost = _VOICING_CHANGE_COST if new != old else 0.0
            best = max(best, paths[1, old] - cost)
        scores[new] += best
    chosen = scores.argmax()
    for new in range(len(hz)):
        paths[0, new], paths[1, new] = octaves[new], scores[new] - scores[chosen]
    return hz[chosen]


@compiled
def track(
    taps: Array,
    layout: tuple[int, int, int, int],
    rate: float,
    paths: Array,
    peak: Array,
    audio: Array,
    centres: Array,
) -> Array:
    """The pitch (frames,) in Hz at each of `centres` in `audio`, 0 where it is unvoiced.

    The other arguments are `TrackerStream.arguments`, of which `paths` and `peak` are updated.
    """
    (stride, length, centre, window), (audio, taps, paths) = layout, borrowed((audio, taps, paths))
    correlation = np.empty(int(rate / MIN_F0_HZ) + 2)
    hz, scores = np.zeros(_CANDIDATES + 1), np.empty(_CANDIDATES + 1)
    found = np.empty(len(centres), f32)
    for frame in range(len(centres)):
        start = centres[frame] - centre * stride - len(taps) // 2
        low = decimated(audio[start:], taps, stride, length)
        _correlate(low, centre, window, correlation)
        _find_peaks(correlation, rate, hz[1:], scores[1:])
        first, last = centre - window // 2, centre + window // 2
        power = _variance(low[first:last]) + _SILENT_POWER
        whole_power = _variance(audio[start + first * stride : start + last * stride])
        peak[0] = max(_PEAK_MEMORY * peak[0], power)
        height = max(1.0, hz[1 + scores[1:].argmax()] / _MIDDLE_HZ)
        # A high note has little in the low band, and is no rumble.
        needed = max(_QUIET_SHARE * peak[0] / height, _HISS_SHARE * whole_power / height**2)
        # The bonus is for choosing among pitches, and must not make a hiss a high one.
        scores[0] = _UNVOICED_SCORE + _OCTAVE_BONUS * math.log2(height)
        scores[0] += _RUMBLE_SCORE * needed / (needed + power)
        found[frame] = _choose(hz, scores, paths)
    return found


def _low_shelf(sample_rate: int) -> Array:
    """It favours the first harmonic, whose period is never mistaken, and keeps a high note's."""
    long, short = (np.hanning(2 * round(s * sample_rate / 2) + 1) for s in _SMOOTHING_SECONDS)
    short = np.pad(short, (len(long) - len(short)) // 2)
    return ((1 - _SHELF) * long / long.sum() + _SHELF * short / short.sum()).astype(f32)


class TrackerStream(FrameStream):
    """The stream of `LowDelayTracker`."""

    def __init__(self, tracker: "LowDelayTracker") -> None:
        sample_rate = tracker.sample_rate
        # The search reads every few samples of the lowest band, where the harmonics are steadiest.
        stride = max(1, round(sample_rate / _SEARCH_RATE))
        rate, taps = sample_rate / stride, _low_shelf(sample_rate)
        window, ahead = round(_WINDOW_SECONDS * rate), int(specs.PITCH_AHEAD_SECONDS * sample_rate)
        after = (ahead - len(taps) // 2) // stride
        length = max(window + int(rate / MIN_F0_HZ) + 2, 2 * after + 2)
        centre = length - 1 - after
        behind = centre * stride + len(taps) // 2
        paths = np.full((2, _CANDIDATES + 1), -np.inf)
        paths[0], paths[1, 0] = 0, 0
        self.arguments = taps, (stride, length, centre, window), rate, paths, np.zeros(1)
        super().__init__(tracker, sample_rate, FRAME_RATE, behind=behind, ahead=ahead)

    def compute(self, audio: Array, centres: Array, features: dict[str, Array]) -> dict[str, Array]:
        """`f0` (frames,) in Hz, at `centres` in `audio`."""
        return {"f0": track(*self.arguments, audio, centres)}


class LowDelayTracker(FollowsRate, Analyzer):
    """The low-latency tracker of section 3.1: normalized cross-correlation, 50 to 1,600 Hz."""

    Config = specs.RateConfig
    not_differentiable = MappingProxyType({"samples": "the pitch is found by a search"})
    max_real_time_factor = 0.05

    def declare(self) -> None:
        self.provides = (specs.F0,)

    def stream(self, sample_rate: int, call: Call) -> FrameStream:
        return TrackerStream(self)

    def forward(self, samples: Tensor, call: Call) -> dict[str, Tensor]:
        """`f0` (batch, frames) in Hz of `samples` (batch, time), 0 where they are unvoiced."""
        return run_streamed(self, {SAMPLES: samples}, call)
