"""The compiled loops of `compiled.py`.

They are written so that they vectorize: float32 throughout, with no calls and no branches inside.
numba renews its cache only when this file changes, so touch it after changing what it imports.
"""

import numpy as np
from numpy import float32 as f32

from zoo.elementary import cos_cycles, sin_cycles
from zoo.jit import compiled, inlined
from zoo_diffworld.power import POWER_FLOOR

Array = np.ndarray
MIN_HARMONIC_SHARE = 1e-4
"""Bounds the gradient where the aperiodicity is 1."""
_MIN_PHASE_CYCLES = 1e-7
_TWO_PI = f32(2 * np.pi)


@inlined
def _pulse_terms(phase: f32, rate_hz: f32, nyquist_hz: f32) -> tuple[f32, f32, f32]:
    harmonics = max(nyquist_hz / rate_hz - f32(1), f32(0))
    whole = np.floor(harmonics)
    return max(abs(phase - np.rint(phase)), f32(_MIN_PHASE_CYCLES)), whole, harmonics - whole


@compiled
def pulse_forward(phase: Array, rate_hz: Array, nyquist_hz: f32, out: Array) -> None:
    for i in range(len(out)):
        x, whole, fade = _pulse_terms(phase[i], rate_hz[i], nyquist_hz)
        below_top = sin_cycles((whole + f32(0.5)) * x) / sin_cycles(f32(0.5) * x) - f32(1)
        top = f32(2) * fade * cos_cycles((whole + f32(1)) * x)
        out[i] = (below_top + top) * rate_hz[i] * (f32(0.5) / nyquist_hz)


@compiled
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
        inverse = f32(1) / sin_cycles(f32(0.5) * x)
        kernel, top_wave = sin_cycles(middle * x) * inverse, f32(2) * cos_cycles(top * x)
        slope = (
            middle * cos_cycles(middle * x) - f32(0.5) * kernel * cos_cycles(f32(0.5) * x)
        ) * inverse
        # At the peak the two terms cancel, and their rounding would be all that is left.
        near_peak = -_TWO_PI * x * f32(2 / 3) * whole * middle * top
        slope = near_peak if middle * x < f32(0.01) else slope
        slope -= f32(2) * fade * top * sin_cycles(top * x)
        scale = d_out[i] * (f32(0.5) / nyquist_hz)
        side = f32(1) if phase[i] >= np.rint(phase[i]) else f32(-1)
        d_phase[i] = scale * rate_hz[i] * _TWO_PI * slope * side
        fading = top_wave * nyquist_hz / rate_hz[i] if rate_hz[i] < nyquist_hz else f32(0)
        d_rate[i] = scale * (kernel - f32(1) + fade * top_wave - fading)


@compiled
def cut_frames(signal: Array, hop: int, window: Array, frames: Array) -> None:
    for row in range(len(frames)):
        frame, piece = frames[row], signal[row * hop :]
        for i in range(len(frame)):
            frame[i] = piece[i] * window[i]


@compiled
def add_frames(signal: Array, hop: int, window: Array, frames: Array) -> None:
    for row in range(len(frames)):
        frame, piece = frames[row], signal[row * hop :]
        for i in range(len(frame)):
            piece[i] += frame[i] * window[i]


@compiled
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


@compiled
def spread_frames(d_values: Array, frames: Array, weights: Array, d_out: Array) -> None:
    """The gradient of `average_frames`, added to `d_values`."""
    for row in range(len(d_out)):
        for tap in range(frames.shape[1]):
            weight = weights[row, tap]
            if weight != 0:
                d_frame, d_mean = d_values[frames[row, tap]], d_out[row]
                for i in range(len(d_mean)):
                    d_frame[i] += weight * d_mean[i]


@inlined
def _gains(power: f32, noisiness: f32) -> tuple[f32, f32, f32]:
    noisy = min(max(noisiness, f32(0)), f32(1))
    harmonic = np.sqrt(f32(1 + MIN_HARMONIC_SHARE) - noisy * noisy)
    return np.sqrt(max(power, f32(POWER_FLOOR))), harmonic, noisy


@compiled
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
            cos, sin = gain * cos_cycles(cycles[i]), gain * sin_cycles(cycles[i])
            spectrum[2 * i] = real * cos - imaginary * sin
            spectrum[2 * i + 1] = real * sin + imaginary * cos


@inlined
def _project(d_spectrum: Array, spectrum: Array, gain: f32, along: Array, across: Array) -> None:
    for i in range(len(along)):
        along[i] = gain * (
            d_spectrum[2 * i] * spectrum[2 * i] + d_spectrum[2 * i + 1] * spectrum[2 * i + 1]
        )
    for i in range(len(across)):
        across[i] = gain * (
            d_spectrum[2 * i + 1] * spectrum[2 * i] - d_spectrum[2 * i] * spectrum[2 * i + 1]
        )


@compiled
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
        d = d_spectra[row]
        power = controls[0, row]
        noisiness = controls[1, row]
        cycles = controls[2, row]
        for i in range(bins):
            cos, sin = cos_cycles(cycles[i]), sin_cycles(cycles[i])
            real, imaginary = d[2 * i], d[2 * i + 1]
            d[2 * i], d[2 * i + 1] = real * cos + imaginary * sin, imaginary * cos - real * sin
        _project(d, spectra[row], f32(1), along_pulses, across_pulses)
        _project(d, bank[picks[row]], gains[row], along_noise, across_noise)
        for i in range(bins):
            gain[i], harmonic[i], noisy[i] = _gains(power[i], noisiness[i])
        for i in range(bins):
            d[2 * i] = gain[i] * harmonic[i] * d[2 * i]
            d[2 * i + 1] = gain[i] * harmonic[i] * d[2 * i + 1]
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
