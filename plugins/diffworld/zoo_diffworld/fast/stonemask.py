"""StoneMask (Morise, 2016) in a compiled loop. It takes only the few DFT bins that it reads."""

import math

import numpy as np
from numpy import float32 as f32

from zoo.kernels.jit import compiled, summing
from zoo.kernels.math import cos_cycles, sin_cycles

Array = np.ndarray
MIN_HZ, MIN_PERIOD_SAMPLES = 40.0, 12
HARMONICS = 6
MAX_CORRECTION = 0.2


@summing
def _bin(windowed: Array, sloped: Array, number: int, size: int) -> tuple[float, float]:
    """A bin's magnitude, and its instantaneous frequency in cycles a sample."""
    real = imaginary = slope_real = slope_imaginary = f32(0)
    for n in range(len(windowed)):
        cycles = f32(np.int32(np.int32(n) * np.int32(number)) & np.int32(size - 1)) * f32(1 / size)
        cos, sin = cos_cycles(cycles), sin_cycles(cycles)
        real, imaginary = real + windowed[n] * cos, imaginary - windowed[n] * sin
        slope_real = slope_real + sloped[n] * cos
        slope_imaginary = slope_imaginary - sloped[n] * sin
    power = np.float64(real) ** 2 + np.float64(imaginary) ** 2
    turning = np.float64(real) * slope_imaginary - np.float64(imaginary) * slope_real
    return math.sqrt(power), number / size + turning / (2 * math.pi * power) if power else 0.0


@compiled
def _from_harmonics(windowed: Array, sloped: Array, f0_cycles: float, harmonics: int) -> float:
    size = 4 << int(math.log2(len(windowed)))
    weighted = weights = 0.0
    for harmonic in range(1, min(harmonics, int(0.5 / f0_cycles)) + 1):
        magnitude, cycles = _bin(windowed, sloped, int(f0_cycles * size * harmonic + 0.5), size)
        weighted, weights = weighted + magnitude * cycles, weights + magnitude * harmonic
    return weighted / (weights + 1e-12)


@compiled
def refine_pitch(
    signal: Array, centres: Array, f0_hz: Array, rate: int, first_harmonics: int
) -> Array:
    """The pitch at `centres`, from its harmonics' instantaneous frequency. The ends are held.

    A first estimate from the lowest `first_harmonics` places the bins of the second.
    """
    refined = np.zeros(len(f0_hz))
    for frame, hz in enumerate(f0_hz):
        if not MIN_HZ < hz <= rate / MIN_PERIOD_SAMPLES:
            continue
        half = int(1.5 * rate / hz + 1)
        window = np.zeros(2 * half + 3, f32)
        windowed, sloped = np.empty(2 * half + 1, f32), np.empty(2 * half + 1, f32)
        # WORLD's window lies a sample early, and so does ours, to give its results.
        start = centres[frame] - half - 1
        for n in range(len(windowed)):
            windowed[n] = signal[min(max(start + n, 0), len(signal) - 1)]
        for n in range(len(windowed)):
            cos = cos_cycles(f32(np.int32(n - half - 1)) * f32(1 / len(windowed)))
            window[n + 1] = f32(0.34) + cos * (f32(0.5) + f32(0.16) * cos)  # Blackman's
        for n in range(len(windowed)):
            sloped[n] = windowed[n] * f32(0.5) * (window[n] - window[n + 2])
        for n in range(len(windowed)):
            windowed[n] *= window[n + 1]
        found = _from_harmonics(windowed, sloped, hz / rate, first_harmonics)
        found = (
            rate * _from_harmonics(windowed, sloped, found, HARMONICS)
            if 0 < found <= 2 * hz / rate
            else 0.0
        )
        refined[frame] = found if abs(found - hz) <= MAX_CORRECTION * hz else hz
    return refined
