"""`plain_render`'s filters and their gradient, for one row, as compiled loops.

They go a filter at a time, which stays in the nearest cache. Only its phase is kept for later.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import float32 as f32

from zoo.kernels.fft import Plan, cosine_transform, irfft, plan_fft, rfft
from zoo.kernels.jit import aligned, borrowed, compiled, inlined
from zoo.kernels.math import cos_sin_cycles, log
from zoo_diffworld.specs import POWER_FLOOR

Array = np.ndarray
MIN_HARMONIC_SHARE = 1e-4
"""Bounds the gradient where the aperiodicity is 1."""
PHASE_BIN_STEP = 4
# The cepstrum keeps 3 ms. What it misses of the minimum phase is left at zero phase.
FFT_SIZE_PER_COEFFICIENT = 16
_TWO_PI, _FLOOR = f32(2 * np.pi), f32(POWER_FLOOR)
# The rows of the room. Each is as long as the FFT.
_POWER, _NOISINESS, _D_RADIANS, _REAL, _IMAGINARY, _VOICED_WEIGHTS = range(6)
_SIGNAL, _PADDED, _SPARE, _D_REAL, _D_IMAGINARY, _ROWS = range(6, 12)


class FilterPlan(NamedTuple):
    """A filter is a weighted mean of a few frames of the features. For torch, it holds tensors."""

    rates: tuple[int, int]
    """Of the frames and of the samples."""
    before: int
    """The samples from the start of the first filter's FFT to that of the output."""
    length: int
    padded_length: int
    hop: int
    lead: int
    window: Any
    """As long as the FFT, zero but for two hops after the lead, and with the harmonics' gain."""
    frames: Any
    """(filters, taps), never falling from one filter to the next."""
    weights: Any
    noise_bank: Any
    noise_rows: Any
    noise_gains: Any
    """(filters,), with random signs."""


Inputs = tuple[Array, Array, Array, Array]
"""The padded pulses, the envelope, the aperiodicity, and which frames are voiced."""
Work = tuple[Plan, Plan, Array]
"""The plans for the whole spectrum and for the bins that set the phase, and room."""


def new_work(filters: FilterPlan) -> Work:
    """Allocate the `Work` that the loops need for these filters."""
    size = len(filters.window)
    # The excess keeps the rows apart in the cache.
    return (
        plan_fft(size),
        plan_fft(size // PHASE_BIN_STEP),
        aligned(_ROWS, max(size, filters.frames.shape[1]) + 80),
    )


@compiled
def _average(values: Array, frames: Array, weights: Array, missing: f32, mean: Array) -> None:
    """Where the weights fall short of one, `missing` makes up the rest."""
    mean[:] = missing * (f32(1) - weights.sum())
    for tap in range(len(frames)):
        weight, frame = weights[tap], frames[tap]
        if weight != 0:
            for n in range(len(mean)):
                mean[n] += weight * values[frame, n]


@compiled
def _spread(d_values: Array, frames: Array, weights: Array, d_mean: Array) -> None:
    """The gradient of `_average`, added to `d_values`."""
    for tap in range(len(frames)):
        weight, frame = weights[tap], frames[tap]
        if weight != 0:
            for n in range(d_values.shape[1]):
                d_values[frame, n] += weight * d_mean[n]


@compiled
def _prepare(work: Work, filters: FilterPlan, index: int, inputs: Inputs) -> bool:
    """Fill in the power, the noisiness and the pulses' spectrum. It tells whether any sounds."""
    (plan, _, room), (pulses, envelope, aperiodicity, voiced) = work, inputs
    size, bins, frames = len(filters.window), envelope.shape[1], filters.frames[index]
    voiced_weights = room[_VOICED_WEIGHTS, : len(frames)]
    for tap in range(len(frames)):
        voiced_weights[tap] = filters.weights[index, tap] * voiced[frames[tap]]
    _average(envelope, frames, filters.weights[index], f32(0), room[_POWER, :bins])
    _average(aperiodicity, frames, voiced_weights, f32(1), room[_NOISINESS, :bins])

    padded, is_sounding = room[_PADDED, :size], False
    padded[:] = 0
    piece, window = pulses[index * filters.hop + filters.lead :], filters.window[filters.lead :]
    cut = padded[filters.lead :]
    for n in range(2 * filters.hop):
        cut[n] = piece[n] * window[n]
        is_sounding |= piece[n] != 0
    if is_sounding:
        rfft(plan, padded, room[_REAL], room[_IMAGINARY])
    else:
        room[_REAL, :bins], room[_IMAGINARY, :bins] = 0, 0
    return is_sounding


@compiled
def _minimum_phase(work: Work, cycles: Array) -> None:
    """Of the room's power."""
    (plan, coarse_plan, room), size = work, 2 * len(cycles) - 2
    cepstrum = room[_PADDED, : len(cycles) // PHASE_BIN_STEP + 1]
    order = size // FFT_SIZE_PER_COEFFICIENT
    for n in range(len(cepstrum)):
        cepstrum[n] = room[_POWER, PHASE_BIN_STEP * n]
    for n in range(len(cepstrum)):
        cepstrum[n] = f32(PHASE_BIN_STEP / size) / _TWO_PI * log(max(cepstrum[n], _FLOOR))
    cosine_transform(coarse_plan, cepstrum, room[_SIGNAL], room[_SPARE])
    cepstrum[0], room[_PADDED, order:size] = 0, 0
    rfft(plan, room[_PADDED], room[_SPARE], cycles)


@inlined
def _gains(power: f32, noisiness: f32) -> tuple[f32, f32, f32]:
    noisy = min(max(noisiness, f32(0)), f32(1))
    harmonic = np.sqrt(f32(1 + MIN_HARMONIC_SHARE) - noisy * noisy)
    return np.sqrt(max(power, _FLOOR)), harmonic, noisy


@compiled
def _mix(room: Array, cycles: Array, noise: Array, noise_gain: f32) -> None:
    """The pulses' spectrum becomes the output's."""
    for n in range(noise.shape[1]):
        gain, harmonic, noisy = _gains(room[_POWER, n], room[_NOISINESS, n])
        harmonic, noisy = gain * harmonic, gain * noisy * noise_gain
        room[_REAL, n] = harmonic * room[_REAL, n] + noisy * noise[0, n]
        room[_IMAGINARY, n] = harmonic * room[_IMAGINARY, n] + noisy * noise[1, n]
    for n in range(noise.shape[1]):
        real, imaginary = room[_REAL, n], room[_IMAGINARY, n]
        cos, sin = cos_sin_cycles(cycles[n])
        room[_REAL, n] = real * cos - imaginary * sin
        room[_IMAGINARY, n] = real * sin + imaginary * cos


@compiled
def filter_forward(
    work: Work, filters: FilterPlan, inputs: Inputs, cycles: Array, out: Array
) -> None:
    """Add the filtered pulses and noise to `out` (padded time,).

    The last filters' phases are left in `cycles` (filters, bins), as many as that holds.
    """
    work, filters, inputs, cycles, out = borrowed((work, filters, inputs, cycles, out))
    (plan, _, room), signal = work, work[2][_SIGNAL]
    for index in range(len(filters.frames)):
        _prepare(work, filters, index, inputs)
        phase = cycles[index % len(cycles)]
        _minimum_phase(work, phase)
        _mix(room, phase, filters.noise_bank[filters.noise_rows[index]], filters.noise_gains[index])
        irfft(plan, room[_REAL], room[_IMAGINARY], signal)
        piece = out[index * filters.hop :]
        for n in range(len(filters.window)):
            piece[n] += signal[n]


@compiled
def _mix_backward(room: Array, cycles: Array, noise: Array, noise_gain: f32, scale: f32) -> None:
    """The first five rows become gradients, the first three of them times `scale`."""
    for n in range(noise.shape[1]):
        cos, sin = cos_sin_cycles(cycles[n])
        real, imaginary = room[_D_REAL, n], room[_D_IMAGINARY, n]
        room[_D_REAL, n] = real * cos + imaginary * sin
        room[_D_IMAGINARY, n] = imaginary * cos - real * sin
    for n in range(noise.shape[1]):
        power, noisiness = room[_POWER, n], room[_NOISINESS, n]
        gain, harmonic, noisy = _gains(power, noisiness)
        d_real, d_imaginary = gain * room[_D_REAL, n], gain * room[_D_IMAGINARY, n]
        real, imaginary = room[_REAL, n], room[_IMAGINARY, n]
        along_pulses = d_real * real + d_imaginary * imaginary
        across_pulses = d_imaginary * real - d_real * imaginary
        along_noise = noise_gain * (d_real * noise[0, n] + d_imaginary * noise[1, n])
        across_noise = noise_gain * (d_imaginary * noise[0, n] - d_real * noise[1, n])
        d_power = f32(0.5) * scale * (harmonic * along_pulses + noisy * along_noise) / power
        d_noisiness = scale * (along_noise - along_pulses * noisy / harmonic)
        room[_POWER, n] = d_power if power >= _FLOOR else f32(0)
        room[_NOISINESS, n] = d_noisiness if noisy == noisiness else f32(0)
        room[_D_RADIANS, n] = scale * (harmonic * across_pulses + noisy * across_noise)
        room[_REAL, n], room[_IMAGINARY, n] = harmonic * d_real, harmonic * d_imaginary


@compiled
def _phase_backward(work: Work, size: int, coarse_power: Array) -> None:
    """Add to the power's gradient what it gets through the phase."""
    plan, coarse_plan, room = work
    d_cepstrum, d_log_power, last = room[_D_REAL], room[_D_IMAGINARY], len(coarse_power) - 1
    room[_D_RADIANS, size // 2 + 1 : size] = 0
    rfft(plan, room[_D_RADIANS], room[_SPARE], d_cepstrum)
    d_cepstrum[size // FFT_SIZE_PER_COEFFICIENT : 2 * last] = 0
    rfft(coarse_plan, d_cepstrum, d_log_power, room[_SPARE])
    d_log_power[0] /= 2
    d_log_power[last] /= 2
    for n in range(last + 1):
        slope = d_log_power[n] / (f32(last) * coarse_power[n])
        d_log_power[n] = slope if coarse_power[n] > _FLOOR else f32(0)
    for n in range(last + 1):
        room[_POWER, PHASE_BIN_STEP * n] += d_log_power[n]


@compiled
def filter_backward(
    work: Work,
    filters: FilterPlan,
    inputs: Inputs,
    cycles: Array,
    d_out: Array,
    gradients: tuple[Array, Array, Array],
) -> None:
    """From `d_out`, find the `gradients` of the pulses, the envelope and the aperiodicity.

    It adds to the first, unless the pulses' gain is zero, and sets the other two.
    """
    work, filters, inputs, d_out, gradients = borrowed((work, filters, inputs, d_out, gradients))
    (plan, _, room), size, signal = work, len(filters.window), work[2][_SIGNAL]
    (d_pulses, d_envelope, d_aperiodicity), cleared = gradients, 0
    coarse_power = np.empty(size // (2 * PHASE_BIN_STEP) + 1, f32)
    for index in range(len(filters.frames)):
        is_sounding = _prepare(work, filters, index, inputs)
        for n in range(len(coarse_power)):
            coarse_power[n] = room[_POWER, PHASE_BIN_STEP * n]
        rfft(plan, d_out[index * filters.hop :], room[_D_REAL], room[_D_IMAGINARY])
        # The adjoint of irfft is rfft times 2 / size, and half that at both ends.
        noise = filters.noise_bank[filters.noise_rows[index]]
        _mix_backward(
            room, borrowed(cycles)[index], noise, filters.noise_gains[index], f32(2 / size)
        )
        for row in (_POWER, _NOISINESS):
            room[row, 0] /= 2
            room[row, size // 2] /= 2
        _phase_backward(work, size, coarse_power)
        frames = filters.frames[index]
        # Cleared only now, they are in the cache when they are added to.
        d_envelope[cleared : frames[-1] + 1], d_aperiodicity[cleared : frames[-1] + 1] = 0, 0
        cleared = frames[-1] + 1
        _spread(d_envelope, frames, filters.weights[index], room[_POWER])
        _spread(d_aperiodicity, frames, room[_VOICED_WEIGHTS], room[_NOISINESS])
        if is_sounding:
            irfft(plan, room[_REAL], room[_IMAGINARY], signal)
            piece = d_pulses[index * filters.hop + filters.lead :]
            cut, window = signal[filters.lead :], filters.window[filters.lead :]
            for n in range(2 * filters.hop):
                piece[n] += cut[n] * window[n]
    d_envelope[cleared:], d_aperiodicity[cleared:] = 0, 0
