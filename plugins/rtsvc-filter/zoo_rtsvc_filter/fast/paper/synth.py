"""`synthesis/psola.py` and `synthesis/filtering.py` a frame at a time, in compiled loops."""

import math
import operator

import numpy as np
from numpy import float32 as f32

from zoo import FrameStream
from zoo.authoring import SAMPLES, Component
from zoo.dsp import MIN_VOICED_HZ
from zoo.kernels.fft import Plan, irfft, plan_fft, rfft
from zoo.kernels.jit import borrowed, compiled, inlined, summing
from zoo.kernels.math import bounded_exp, cos_cycles, log
from zoo_diffworld.api import fft_size
from zoo_rtsvc_filter.fast.analyzers import log_envelope, reach_samples
from zoo_rtsvc_filter.fast.vectors import level_of
from zoo_rtsvc_filter.specs import BANDS, FRAME_RATE, MIN_F0_HZ, POWER_FLOOR
from zoo_rtsvc_filter.synthesis.paper import psola
from zoo_rtsvc_filter.synthesis.paper.filtering import (
    COMB_CLEAR_HZ,
    COMB_DEPTH,
    COMB_FULL_OCTAVES,
    COMB_HARMONICS,
    COMB_SLOPE,
    LEVELLING_MEMORY,
    MAX_POST_GAIN,
    MAX_TIMBRE_GAIN,
    constants,
)

Array = np.ndarray
PITCH_FEATURES = ("f0", "target_f0", "pulse_phase")
FILTER_FEATURES = ("f0", "target_f0", "envelope", "world_mel", "converted_mel")
# The shifted signal must reach as far as the filter's window does.
AHEAD_FRAMES = 2
_LOG_10 = math.log(10)
_controls = operator.itemgetter(*FILTER_FEATURES)


@compiled
def _to_gains(
    found: Array, envelope: Array, mel: Array, converted: Array, positions: Array
) -> None:
    """From the shifted signal's log envelope, in place."""
    change = np.empty(BANDS + 1, f32)
    for band in range(BANDS):
        wanted = _LOG_10 * (converted[band] - mel[band])
        change[band] = change[BANDS] = min(max(wanted, -MAX_TIMBRE_GAIN), MAX_TIMBRE_GAIN)
    for n in range(len(found)):
        post = f32(0.5) * (log(max(envelope[n], f32(POWER_FLOOR))) - found[n])
        found[n] = min(max(post, f32(-MAX_POST_GAIN)), f32(MAX_POST_GAIN))
    for n in range(len(found)):
        low = np.uint32(np.int32(positions[n]))
        high = np.uint32(low + np.uint32(1))
        found[n] += change[low] + (positions[n] - f32(low)) * (change[high] - change[low])
    for n in range(len(found)):
        found[n] = bounded_exp(found[n])


@compiled
def _comb(gains: Array, f0_hz: float, target_hz: float, sample_rate: int) -> None:
    if f0_hz <= MIN_VOICED_HZ or f0_hz == target_hz:
        return
    target_hz = max(target_hz, MIN_F0_HZ)
    octaves = abs(math.log2(target_hz / max(f0_hz, MIN_F0_HZ)))
    depth = COMB_DEPTH * min(octaves / COMB_FULL_OCTAVES, 1)
    step = sample_rate / (2 * len(gains) - 2) / target_hz
    for n in range(min(len(gains), int((COMB_HARMONICS + 1) / step) + 1)):
        distance_hz = abs(n * step - max(np.rint(n * step), 1)) * target_hz
        outside = min(max((distance_hz - COMB_CLEAR_HZ) / (COMB_SLOPE * target_hz), 0), 1)
        fade = min(max(1 - (n * step - 1) / COMB_HARMONICS, 0), 1)
        gains[n] *= bounded_exp(f32(-depth * outside * fade))


@summing
def _windowed(stretch: Array, window: Array, out: Array) -> f32:
    """Fill `out` with the windowed `stretch` and then zeros, and return its energy."""
    energy = f32(0)
    for n in range(len(window)):
        out[n] = stretch[n] * window[n]
        energy += out[n] * out[n]
    out[len(window) :] = 0
    return energy


@summing
def _apply(gains: Array, real: Array, imaginary: Array) -> f32:
    """Scale a spectrum in place, and return the energy of the signal that it then has."""
    energy = f32(0)
    for n in range(len(gains)):
        real[n], imaginary[n] = real[n] * gains[n], imaginary[n] * gains[n]
        energy += real[n] * real[n] + imaginary[n] * imaginary[n]
    return (energy - f32(0.5) * (real[0] ** 2 + real[-1] ** 2)) / f32(len(gains) - 1)


@compiled
def _crossfade(piece: Array, window: Array, kappa: f32, tail: Array, out: Array) -> None:
    """From the last frame's `tail` to this one, whose own tail is then kept."""
    middle, hop = len(window) // 2, len(out)
    rising, weights, step = piece[middle - hop :], window[middle - hop :], f32(0.5 / max(hop, 1))
    for n in range(hop):
        rise = f32(0.5) - f32(0.5) * cos_cycles(f32(np.int32(n)) * step)
        out[n] = tail[n] + rise * (kappa * rising[n] / weights[n] - tail[n])
    falling, weights = piece[middle:], window[middle:]
    for n in range(len(tail)):
        tail[n] = kappa * falling[n] / weights[n]


@compiled
def _filter(
    plan: Plan,
    window: Array,
    positions: Array,
    sample_rate: int,
    powers: Array,
    tail: Array,
    gains: Array,
    source: Array,
    shifted: Array,
    centres: Array,
    first_hop: int,
    measured_frames: int,
    *features: Array,
) -> Array:
    """`source` and `shifted` start at the same time."""
    f0_hz, target_hz, envelope, mel, converted = borrowed(features)
    plan, window, source, shifted = borrowed((plan, window, source, shifted))
    reach, bins, start = len(window) // 2, len(positions), centres[0] - first_hop
    signal, out = np.empty(2 * bins - 2, f32), np.empty(centres[-1] - start, f32)
    real, imaginary = np.empty(bins, f32), np.empty(bins, f32)
    last = start
    for frame, centre in enumerate(centres):
        # The frame after the last has no envelope of its own, and keeps the last gains.
        if frame < measured_frames:
            log_envelope(plan, shifted, centre, target_hz[frame], sample_rate, gains)
            _to_gains(gains, envelope[frame], mel[frame], converted[frame], positions)
            _comb(gains, f0_hz[frame], target_hz[frame], sample_rate)
        wanted = _windowed(source[centre - reach :], window, signal)
        _windowed(shifted[centre - reach :], window, signal)
        rfft(plan, signal, real, imaginary)
        found = _apply(gains, real, imaginary)
        irfft(plan, real, imaginary, signal)
        # The floor keeps a long silence clear of the denormal numbers, which are slow.
        for index in range(2):
            powers[index] = max(LEVELLING_MEMORY * powers[index], 1e-40)
        ratio = (wanted + POWER_FLOOR) / (found + POWER_FLOOR)
        if target_hz[frame] > MIN_VOICED_HZ:
            powers[0] += wanted * 100.0 ** (level_of(converted[frame]) - level_of(mel[frame]))
            powers[1] += found
            ratio = (powers[0] + POWER_FLOOR) / (powers[1] + POWER_FLOOR)
        kappa = math.exp(min(max(math.log(ratio) / 2, -MAX_POST_GAIN), MAX_POST_GAIN))
        _crossfade(signal, window, f32(kappa), tail, out[last - start : centre - start])
        last = centre
    return out


@compiled
def _copy(values: Array, out: Array) -> None:
    """Copy as many values as both arrays hold."""
    for n in range(min(len(values), len(out))):
        out[n] = values[n]


@inlined
def _hops_apart(first: int, frame: int, sample_rate: int) -> int:
    """The samples from the centre of the frame `first` to that of `frame`."""
    return frame * sample_rate // FRAME_RATE - first * sample_rate // FRAME_RATE


@compiled
def shift_and_filter(
    plan: Plan,
    window: Array,
    positions: Array,
    sample_rate: int,
    powers: Array,
    tail: Array,
    gains: Array,
    grains: Array,
    shifted: Array,
    audio: Array,
    centres: Array,
    first: int,
    frame_count: int,
    phases: Array,
    features: tuple[Array, ...],
) -> Array:
    """The output samples up to the last of `centres`, which start at the frame `first`.

    `shifted` starts where the first frame's window does, and is moved on to the next call's. With
    no `grains`, it holds all of another shifter's output, and stays.
    """
    (f0_hz, target_hz), count, centre = features[:2], len(centres), centres[0]
    signal = shifted[_hops_apart(0, first, sample_rate) :]
    if len(grains):
        signal = np.empty(
            centre + _hops_apart(first, first + count + AHEAD_FRAMES, sample_rate), f32
        )
        _copy(shifted, signal)
        for frame in range(AHEAD_FRAMES - 1 if first else 0, count + AHEAD_FRAMES - 1):
            start = centre + _hops_apart(first, first + frame, sample_rate)
            end = centre + _hops_apart(first, first + frame + 1, sample_rate)
            pitch = f0_hz[frame:], target_hz[frame:], phases[frame:]
            around = audio[start - psola.reach_samples(sample_rate) :]
            psola.shift_hop(around, pitch, sample_rate, grains, signal[start:end])
        _copy(signal[_hops_apart(first, first + count, sample_rate) :], shifted)
    first_hop = _hops_apart(max(0, first - 1), first, sample_rate)
    state, timing = (powers, tail, gains), (first_hop, frame_count - first)
    return _filter(
        plan, window, positions, sample_rate, *state, audio, signal, centres, *timing, *features
    )


class FilterStream(FrameStream):
    """The stream of `FilterSynth`."""

    def __init__(self, synth: Component, sample_rate: int, shifted: Array | None = None) -> None:
        """`shifted` (time,) is the whole output of another shifter, to use in place of PSOLA."""
        reach, hop = reach_samples(sample_rate), math.ceil(sample_rate / FRAME_RATE)
        super().__init__(
            synth,
            sample_rate,
            FRAME_RATE,
            behind=reach,
            ahead=AHEAD_FRAMES * hop + psola.reach_samples(sample_rate),
            ahead_frames=dict.fromkeys(PITCH_FEATURES, AHEAD_FRAMES),
        )
        window, positions = (values.numpy() for values in constants(sample_rate))
        state = np.zeros(2), np.zeros(hop, f32), np.ones(len(positions), f32)
        shifter = psola.new_state(), np.zeros(reach + AHEAD_FRAMES * hop, f32)
        if shifted is not None:
            shifter = np.zeros(0), np.pad(shifted, (reach, 2 * reach + 2 * hop))
        plan = plan_fft(fft_size(sample_rate))
        self.arguments = (plan, window, positions, sample_rate, *state, *shifter)

    def compute(self, audio: Array, centres: Array, features: dict[str, Array]) -> dict[str, Array]:
        """The output samples (time,) up to the last of `centres`."""
        controls = self.frame, self.frame_count, features["pulse_phase"], _controls(features)
        return {SAMPLES: shift_and_filter(*self.arguments, audio, centres, *controls)}
