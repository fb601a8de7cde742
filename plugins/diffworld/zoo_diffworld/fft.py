"""An FFT that compiled loops can call. numba has none, and a call to NumPy's costs 5 times this.

It is Pease's radix 2, whose every stage is one long loop over separate real and imaginary parts.
"""

import functools

import numpy as np
from numpy import float32 as f32

from zoo.jit import compiled

Array = np.ndarray
Plan = tuple[Array, Array, Array]
"""Twiddle factors, the bit-reversed order, and room to work in."""


@functools.cache
def _tables(size: int) -> tuple[Array, Array]:
    half = size // 2
    stages, index = half.bit_length() - 1, np.arange(half // 2)
    cycles = [(index >> stage << stage) / half for stage in range(stages)] + [index / size]
    turns = np.exp(-2j * np.pi * np.array(cycles))
    order = sum((np.arange(half) >> bit & 1) << (stages - 1 - bit) for bit in range(stages))
    return np.stack([turns.real, turns.imag], axis=1).astype(f32), np.array(order, np.uint32)


def plan_fft(size: int) -> Plan:
    """For one thread: it holds scratch space."""
    return (*_tables(size), np.zeros((4, size // 2), f32))


@compiled
def _stage(re: Array, im: Array, cos: Array, sin: Array, out_re: Array, out_im: Array) -> None:
    count = len(cos)
    upper_re, upper_im = re[count:], im[count:]
    for n in range(count):
        gap_re, gap_im = re[n] - upper_re[n], im[n] - upper_im[n]
        out_re[2 * n], out_re[2 * n + 1] = re[n] + upper_re[n], gap_re * cos[n] - gap_im * sin[n]
        out_im[2 * n], out_im[2 * n + 1] = im[n] + upper_im[n], gap_re * sin[n] + gap_im * cos[n]


@compiled
def rfft(plan: Plan, signal: Array, real: Array, imaginary: Array) -> None:
    """(size,) to the two parts of its spectrum, each (size // 2 + 1,)."""
    twiddles, order, work = plan
    half = len(order)
    re, im, spare_re, spare_im = work[0], work[1], work[2], work[3]
    # Even and odd samples make one complex signal of half the length.
    for n in range(half):
        re[n], im[n] = signal[2 * n], signal[2 * n + 1]
    for stage in range(len(twiddles) - 1):
        _stage(re, im, twiddles[stage, 0], twiddles[stage, 1], spare_re, spare_im)
        re, im, spare_re, spare_im = spare_re, spare_im, re, im
    cos, sin = twiddles[-1, 0], twiddles[-1, 1]
    real[0], real[half], imaginary[0], imaginary[half] = re[0] + im[0], re[0] - im[0], 0, 0
    real[half // 2], imaginary[half // 2] = re[1], -im[1]
    for n in range(1, half // 2):
        low, high = np.uint64(n), np.uint64(half - n)
        a, b = order[low], order[high]
        even_re, even_im = f32(0.5) * (re[a] + re[b]), f32(0.5) * (im[a] - im[b])
        odd_re, odd_im = f32(0.5) * (im[a] + im[b]), f32(0.5) * (re[b] - re[a])
        turned_re = odd_re * cos[low] - odd_im * sin[low]
        turned_im = odd_re * sin[low] + odd_im * cos[low]
        real[low], imaginary[low] = even_re + turned_re, even_im + turned_im
        real[high], imaginary[high] = even_re - turned_re, turned_im - even_im


@compiled
def cosine_transform(plan: Plan, values: Array, signal: Array, spare: Array) -> None:
    """In place, the spectrum of the even signal whose first half is `values`."""
    size = len(signal)
    for n in range(len(values)):
        signal[n] = values[n]
    for n in range(1, size // 2):
        signal[np.uint64(size - n)] = values[n]
    rfft(plan, signal, values, spare)


@compiled
def _hartley(real: Array, imaginary: Array, scale: f32, out: Array) -> None:
    size = len(out)
    for n in range(len(real)):
        out[n] = scale * (real[n] - imaginary[n])
    for n in range(1, size // 2):
        out[np.uint64(size - n)] = scale * (real[np.uint64(n)] + imaginary[np.uint64(n)])


@compiled
def irfft(plan: Plan, real: Array, imaginary: Array, signal: Array) -> None:
    """By the Hartley transform, which is its own inverse. It overwrites the spectrum."""
    _hartley(real, imaginary, f32(1), signal)
    rfft(plan, signal, real, imaginary)
    _hartley(real, imaginary, f32(1 / len(signal)), signal)
