"""The band shares of D4C (Morise, 2016), as compiled loops in float32."""

import numpy as np
from numpy import float32 as f32

from zoo.kernels.fft import Plan, planned_size, rfft
from zoo.kernels.jit import borrowed, compiled, exact
from zoo_diffworld.fast.short_spectra import cut, fold_under_pitch, smooth

Array = np.ndarray
PERIODS, BLACKMAN = 4, f32(0.32)
# Of a frame's total power. What lies under it is rounding.
RELATIVE_FLOOR = 1e-15


@compiled
def _cut(audio: Array, centre: float, f0_cycles: float, narrowing: f32, room: Array) -> int:
    """Into the room's first row. It gives the length."""
    half, middle = int(PERIODS / 2 / f0_cycles + 0.5), int(centre + 0.501)
    stretch = audio[middle - half : middle + half + 1]
    cut(stretch, f32(f0_cycles / PERIODS), narrowing, room[1], room[0])
    return len(stretch)


@compiled
def _ripple(plan: Plan, audio: Array, centre: float, f0_cycles: float, room: Array) -> Array:
    """The group delay of two windows half a period apart, less its own moving mean."""
    size = planned_size(plan)
    bins, f0_bins = size // 2 + 1, f0_cycles * size
    signal, real, imaginary, delay = room[0], room[1, :bins], room[2, :bins], room[3, :bins]
    late_real, late_imaginary = room[4], room[5]
    delay[:] = 0
    for side in (-0.25, 0.25):
        length, energy = _cut(audio, centre + side / f0_cycles, f0_cycles, BLACKMAN, room), 1e-60
        rfft(plan, signal, real, imaginary)
        for n in range(length):
            energy += np.float64(signal[n]) ** 2
        for n in range(length):
            signal[n] *= f32(np.int32(n + 1))
        rfft(plan, signal, late_real, late_imaginary)
        scale = 1 / energy
        for n in range(bins):
            delay[n] += scale * (real[n] * late_real[n] + imaginary[n] * late_imaginary[n])
    fold_under_pitch(delay, f0_bins, imaginary)

    _cut(audio, centre, f0_cycles, f32(0), room)
    rfft(plan, signal, real, imaginary)
    for n in range(bins):
        real[n] = real[n] * real[n] + imaginary[n] * imaginary[n]
    fold_under_pitch(real, f0_bins, imaginary)
    total = smooth(real, f0_bins, real) + 1e-30
    for n in range(bins):
        delay[n] /= size * max(real[n] / total, RELATIVE_FLOOR) * size
    smooth(delay, f0_bins / 2, delay)
    smooth(delay, f0_bins, real)
    for n in range(bins):
        delay[n] -= real[n]
    return delay


@exact
def _share_outside_largest(powers: Array, count: int) -> float:
    # The bits of a positive float rise with it, so they can be found one by one.
    bits, least = powers.view(np.int32), np.int32(0)
    for shift in range(30, -1, -1):
        trial, above = np.int32(least | (1 << shift)), np.int32(0)
        for n in range(len(bits)):
            above = np.int32(above + (bits[n] >= trial))
        least = trial if above >= count else least
    total, outside, ties = 0.0, 0.0, len(bits) - count
    for n in range(len(bits)):
        total += powers[n]
        outside += powers[n] if bits[n] < least else 0.0
        ties -= bits[n] < least
    return (outside + ties * float(np.int32(least).view(f32))) / total


@compiled
def band_shares(
    plan: Plan,
    audio: Array,
    centres: Array,
    f0_cycles: Array,
    window: Array,
    starts: Array,
    peak_bins: int,
) -> Array:
    """Each band's share (frames, bands) of aperiodic power. Frames with no pitch are left at 1."""
    (plan, audio), size = borrowed((plan, audio)), planned_size(plan)
    room, shares = np.empty((6, size), f32), np.ones((len(centres), len(starts)))
    signal, power, imaginary = room[0], room[1, : size // 2 + 1], room[2]
    for frame in range(len(centres)):
        if not f0_cycles[frame]:
            continue
        ripple = _ripple(plan, audio, centres[frame], f0_cycles[frame], room)
        signal[:] = 0
        for band in range(len(starts)):
            inside = ripple[starts[band] :]
            for n in range(len(window)):
                signal[n] = inside[n] * window[n]
            rfft(plan, signal, power, imaginary)
            for n in range(len(power)):
                power[n] = power[n] * power[n] + imaginary[n] * imaginary[n]
            shares[frame, band] = _share_outside_largest(power, peak_bins)
    return shares
