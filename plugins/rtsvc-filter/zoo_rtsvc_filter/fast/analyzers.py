"""CheapTrick, the loudness and the MFCCs a frame at a time, in compiled loops."""

import math

import numpy as np
from numpy import float32 as f32

from zoo import FrameStream
from zoo.authoring import Component
from zoo.dsp import MIN_VOICED_HZ
from zoo.kernels.fft import Plan, plan_fft, planned_size, rfft
from zoo.kernels.jit import compiled
from zoo.kernels.math import exp
from zoo.parts.analyzers import MfccAnalyzer
from zoo_diffworld.api import UNVOICED_HZ, cheaptrick, fft_size
from zoo_rtsvc_filter.fast.filterbank import log_bands, sparse_bank
from zoo_rtsvc_filter.specs import FRAME_RATE

Array = np.ndarray
# Three periods of it reach two frames to each side.
WINDOW_FLOOR_HZ = 75.0
# Of a frame's total power. It keeps the post-filter from chasing rounding in an empty band.
RELATIVE_FLOOR = 1e-13
SILENT_POWER = 1e-14


def reach_samples(sample_rate: int) -> int:
    """How far CheapTrick's longest window reads to each side."""
    return 2 * sample_rate // FRAME_RATE - 1


@compiled
def log_envelope(
    plan: Plan, audio: Array, centre: int, f0_hz: float, sample_rate: int, out: Array
) -> None:
    """Fill `out` (bins,) with the natural log of the envelope at the sample `centre`."""
    held_hz = min(max(f0_hz, WINDOW_FLOOR_HZ), sample_rate / 4)
    f0_hz = held_hz if f0_hz > MIN_VOICED_HZ else UNVOICED_HZ
    half = min(int(1.5 * sample_rate / f0_hz + 0.5), 2 * sample_rate // FRAME_RATE - 1)
    stretch = audio[centre - half : centre + half + 1]
    cheaptrick(plan, stretch, f32(f0_hz / sample_rate), RELATIVE_FLOOR, out)


@compiled
def envelopes(plan: Plan, sample_rate: int, audio: Array, centres: Array, f0_hz: Array) -> Array:
    """The envelope (frames, bins), as power, at each of `centres` in `audio`."""
    powers = np.empty((len(centres), planned_size(plan) // 2 + 1), f32)
    for frame, centre in enumerate(centres):
        row = powers[frame]
        log_envelope(plan, audio, centre, f0_hz[frame], sample_rate, row)
        for n in range(len(row)):
            row[n] = exp(row[n])
    return powers


class CheapTrickStream(FrameStream):
    """The stream of `CheapTrick`."""

    def __init__(self, analyzer: Component, rate: int) -> None:
        reach = reach_samples(rate)
        super().__init__(analyzer, rate, FRAME_RATE, behind=reach, ahead=reach)
        self.arguments = plan_fft(fft_size(rate)), rate

    def compute(self, audio: Array, centres: Array, features: dict[str, Array]) -> dict[str, Array]:
        """`envelope` (frames, bins) as power, at `centres` in `audio`."""
        return {"envelope": envelopes(*self.arguments, audio, centres, features["f0"])}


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


class LoudnessStream(FrameStream):
    """The stream of `OnePoleLoudness`."""

    def __init__(self, loudness: Component, rate: int, decay: float) -> None:
        super().__init__(loudness, rate, FRAME_RATE, behind=math.ceil(rate / FRAME_RATE))
        self.arguments = decay, np.zeros(1)

    def compute(self, audio: Array, centres: Array, features: dict[str, Array]) -> dict[str, Array]:
        """`loudness` (frames,) in dB, at `centres` in `audio`."""
        hop = self.centre(self.frame) - self.centre(self.frame - 1)
        return {"loudness": follow_power(*self.arguments, audio, centres, hop)}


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
        log_bands(real, filters, spans, floor, bands)
        for band in range(len(bands)):
            for n in range(out.shape[1]):
                out[frame, n] += bands[band] * dct[band, n]
    return out


class MfccStream(FrameStream):
    """The stream of `StreamingMfcc`."""

    def __init__(self, analyzer: MfccAnalyzer) -> None:
        config, rate, width = analyzer.config, analyzer.sample_rate, analyzer.width
        super().__init__(
            analyzer, rate, config.frame_rate, behind=width // 2, ahead=(width - 1) // 2
        )
        window, filters, dct = analyzer.constants()
        plan = plan_fft(2 ** math.ceil(math.log2(width)))
        self.arguments = (plan, window.numpy(), *sparse_bank(filters), dct.numpy(), config.floor)

    def compute(self, audio: Array, centres: Array, features: dict[str, Array]) -> dict[str, Array]:
        """`mfcc` (frames, coefficients), at `centres` in `audio`."""
        return {"mfcc": coefficients(*self.arguments, audio, centres)}
