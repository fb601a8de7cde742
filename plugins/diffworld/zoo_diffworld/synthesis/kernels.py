"""The compiled loops of `compiled.py`.

They are written so that they vectorize: float32 throughout, with no calls and no branches inside.
numba renews its cache only when this file changes, so touch it after changing `POWER_FLOOR`.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numpy import float32 as f32

from zoo_diffworld.power import POWER_FLOOR

Array = np.ndarray
MIN_HARMONIC_SHARE = 1e-4
"""Bounds the gradient where the aperiodicity is 1."""
_MIN_PHASE_CYCLES = 1e-7
_TWO_PI = f32(2 * np.pi)
# Taylor's series of sin(2 pi x), good to 1e-7 within a quarter cycle.
_S1, _S3, _S5, _S7, _S9, _S11 = (
    f32((-1) ** k * (2 * np.pi) ** (2 * k + 1) / np.prod(np.arange(1.0, 2 * k + 2)))
    for k in range(6)
)


def _compiled(function: Callable[..., Any], inline: str = "never") -> Callable[..., Any]:
    settings = {
        "fastmath": {"contract", "nsz"},
        "error_model": "numpy",
        "nogil": True,
        "inline": inline,
    }
    try:
        return numba.njit(cache=True, **settings)(function)  # type: ignore[call-overload]
    except RuntimeError:  # nowhere to write the cache
        return numba.njit(**settings)(function)  # type: ignore[call-overload]


def _inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    return _compiled(function, "always")


@_inlined
def _sin(cycles: f32) -> f32:
    halves = np.rint(cycles + cycles)
    x = cycles - f32(0.5) * halves
    x *= f32(1) - f32(2) * abs(halves - f32(2) * np.rint(f32(0.5) * halves))
    xx = x * x
    return x * (_S1 + xx * (_S3 + xx * (_S5 + xx * (_S7 + xx * (_S9 + xx * _S11)))))


@_inlined
def _cos(cycles: f32) -> f32:
    return _sin(f32(0.25) - abs(cycles - np.rint(cycles)))


@_inlined
def _pulse_terms(phase: f32, rate_hz: f32, nyquist_hz: f32) -> tuple[f32, f32, f32]:
    harmonics = max(nyquist_hz / rate_hz - f32(1), f32(0))
    whole = np.floor(harmonics)
    return max(abs(phase - np.rint(phase)), f32(_MIN_PHASE_CYCLES)), whole, harmonics - whole


@_compiled
def pulse_forward(phase: Array, rate_hz: Array, nyquist_hz: f32, out: Array) -> None:
    for i in range(len(out)):
        x, whole, fade = _pulse_terms(phase[i], rate_hz[i], nyquist_hz)
        below_top = _sin((whole + f32(0.5)) * x) / _sin(f32(0.5) * x) - f32(1)
        top = f32(2) * fade * _cos((whole + f32(1)) * x)
        out[i] = (below_top + top) * rate_hz[i] * (f32(0.5) / nyquist_hz)


@_compiled
def pulse_backward(
    phase: Array,
    rate_hz: Array,
    nyquist_hz: f32,
    d_out: Array,
    d_phase: Array,
    d_rate: Array,
) -> None:
    for i in range(len(d_out)):
        x, whole, fade = _pulse_terms(phase[i], rate_hz[i], nyquist_hz)
        middle, top = whole + f32(0.5), whole + f32(1)
        inverse = f32(1) / _sin(f32(0.5) * x)
        kernel, top_wave = _sin(middle * x) * inverse, f32(2) * _cos(top * x)
        slope = (middle * _cos(middle * x) - f32(0.5) * kernel * _cos(f32(0.5) * x)) * inverse
        # At the peak the two terms cancel, and their rounding would be all that is left.
        near_peak = -_TWO_PI * x * f32(2 / 3) * whole * middle * top
        slope = near_peak if middle * x < f32(0.01) else slope
        slope -= f32(2) * fade * top * _sin(top * x)
        scale = d_out[i] * (f32(0.5) / nyquist_hz)
        side = f32(1) if phase[i] >= np.rint(phase[i]) else f32(-1)
        d_phase[i] = scale * rate_hz[i] * _TWO_PI * slope * side
        fading = top_wave * nyquist_hz / rate_hz[i] if rate_hz[i] < nyquist_hz else f32(0)
        d_rate[i] = scale * (kernel - f32(1) + fade * top_wave - fading)


@_compiled
def cut_frames(signal: Array, hop: int, window: Array, frames: Array) -> None:
    for row in range(len(frames)):
        frame, piece = frames[row], signal[row * hop :]
        for i in range(len(frame)):
            frame[i] = piece[i] * window[i]


@_compiled
def add_frames(signal: Array, hop: int, window: Array, frames: Array) -> None:
    for row in range(len(frames)):
        frame, piece = frames[row], signal[row * hop :]
        for i in range(len(frame)):
            piece[i] += frame[i] * window[i]


@_compiled
def average_frames(values: Array, frames: Array, weights: Array, missing: f32, out: Array) -> None:
    """Where a row's weights fall short of one, `missing` makes up the rest."""
    for row in range(len(out)):
        mean, rest = out[row], missing * (f32(1) - weights[row].sum())
        for i in range(len(mean)):
            mean[i] = rest
        for tap in range(frames.shape[1]):
            weight = weights[row, tap]
            if weight != 0:
                frame = values[frames[row, tap]]
                for i in range(len(mean)):
                    mean[i] += weight * frame[i]


@_compiled
def spread_frames(d_values: Array, frames: Array, weights: Array, d_out: Array) -> None:
    """The gradient of `average_frames`, added to `d_values`."""
    for row in range(len(d_out)):
        for tap in range(frames.shape[1]):
            weight = weights[row, tap]
            if weight != 0:
                d_frame, d_mean = d_values[frames[row, tap]], d_out[row]
                for i in range(len(d_mean)):
                    d_frame[i] += weight * d_mean[i]


@_inlined
def _gains(power: f32, noisiness: f32) -> tuple[f32, f32, f32]:
    noisy = min(max(noisiness, f32(0)), f32(1))
    harmonic = np.sqrt(f32(1 + MIN_HARMONIC_SHARE) - noisy * noisy)
    return np.sqrt(max(power, f32(POWER_FLOOR))), harmonic, noisy


@_compiled
def mix_forward(spectra: Array, controls: Array, bank: Array, picks: Array, gains: Array) -> None:
    """The pulses' spectra become the output's. Real and imaginary parts come in turn.

    `controls` is (3, rows, bins): the power, the noisiness and the phase in cycles.
    """
    for row in range(len(spectra)):
        spectrum, noise, noise_gain = spectra[row], bank[picks[row]], gains[row]
        power, noisiness, cycles = controls[0, row], controls[1, row], controls[2, row]
        for i in range(len(power)):
            gain, harmonic, noisy = _gains(power[i], noisiness[i])
            real = harmonic * spectrum[2 * i] + noisy * noise_gain * noise[2 * i]
            imaginary = harmonic * spectrum[2 * i + 1] + noisy * noise_gain * noise[2 * i + 1]
            cos, sin = gain * _cos(cycles[i]), gain * _sin(cycles[i])
            spectrum[2 * i] = real * cos - imaginary * sin
            spectrum[2 * i + 1] = real * sin + imaginary * cos


@_inlined
def _project(d_spectrum: Array, spectrum: Array, gain: f32, along: Array, across: Array) -> None:
    for i in range(len(along)):
        along[i] = gain * (
            d_spectrum[2 * i] * spectrum[2 * i] + d_spectrum[2 * i + 1] * spectrum[2 * i + 1]
        )
    for i in range(len(across)):
        across[i] = gain * (
            d_spectrum[2 * i + 1] * spectrum[2 * i] - d_spectrum[2 * i] * spectrum[2 * i + 1]
        )


@_compiled
def mix_backward(
    spectra: Array, controls: Array, bank: Array, picks: Array, gains: Array, d_spectra: Array
) -> None:
    """`controls` become their own gradients, and `d_spectra` that of the pulses' spectra.

    Each loop writes one array. With more, the compiler cannot rule out overlaps and goes scalar.
    """
    bins = controls.shape[2]
    work = np.empty((7, bins), f32)
    gain, harmonic, noisy = work[0], work[1], work[2]
    along_pulses, across_pulses, along_noise, across_noise = work[3], work[4], work[5], work[6]
    for row in range(len(spectra)):
        d, power, noisiness, cycles = (
            d_spectra[row],
            controls[0, row],
            controls[1, row],
            controls[2, row],
        )
        for i in range(bins):
            cos, sin = _cos(cycles[i]), _sin(cycles[i])
            real, imaginary = d[2 * i], d[2 * i + 1]
            d[2 * i], d[2 * i + 1] = real * cos + imaginary * sin, imaginary * cos - real * sin
        _project(d, spectra[row], f32(1), along_pulses, across_pulses)
        _project(d, bank[picks[row]], gains[row], along_noise, across_noise)
        for i in range(bins):
            gain[i], harmonic[i], noisy[i] = _gains(power[i], noisiness[i])
        for i in range(bins):
            d[2 * i], d[2 * i + 1] = (
                gain[i] * harmonic[i] * d[2 * i],
                gain[i] * harmonic[i] * d[2 * i + 1],
            )
        for i in range(bins):
            slope = (harmonic[i] * along_pulses[i] + noisy[i] * along_noise[i]) * f32(0.5) / gain[i]
            power[i] = slope if power[i] >= f32(POWER_FLOOR) else f32(0)
        for i in range(bins):
            slope = gain[i] * (along_noise[i] - along_pulses[i] * noisy[i] / harmonic[i])
            noisiness[i] = slope if noisy[i] == noisiness[i] else f32(0)
        for i in range(bins):
            cycles[i] = (
                _TWO_PI * gain[i] * (harmonic[i] * across_pulses[i] + noisy[i] * across_noise[i])
            )
