"""Elementary functions for compiled loops, which would not vectorize with the C library's."""

import math

import numpy as np
from numpy import float32 as f32

from zoo.dsp import interpolation
from zoo.kernels.jit import inlined

_LOG_2, _ROOT_HALF_BITS = f32(math.log(2)), int(f32(0.5**0.5).view(np.int32))
_E2, _E3, _E4, _E5, _E6 = (f32(1 / math.factorial(n)) for n in range(2, 7))
# Taylor's series of sin(2 pi x), good to 1e-7 within a quarter cycle.
_S1, _S3, _S5, _S7, _S9, _S11 = (
    f32((-1) ** k * (2 * np.pi) ** (2 * k + 1) / np.prod(np.arange(1.0, 2 * k + 2)))
    for k in range(6)
)
_C2, _C4, _C6, _C8, _C10 = (
    f32(2 * (-1) ** k * (2 * np.pi) ** (2 * k) / math.factorial(2 * k)) for k in range(1, 6)
)

catmull_rom = inlined(interpolation.catmull_rom)
"""`zoo.dsp.catmull_rom`, of numbers."""


@inlined
def sin_cycles(cycles: f32) -> f32:
    """The sine of an angle in cycles."""
    halves = np.rint(cycles + cycles)
    x = cycles - f32(0.5) * halves
    x *= f32(1) - f32(2) * abs(halves - f32(2) * np.rint(f32(0.5) * halves))
    xx = x * x
    return x * (_S1 + xx * (_S3 + xx * (_S5 + xx * (_S7 + xx * (_S9 + xx * _S11)))))


@inlined
def cos_cycles(cycles: f32) -> f32:
    """The cosine of an angle in cycles."""
    return sin_cycles(f32(0.25) - abs(cycles - np.rint(cycles)))


@inlined
def cos_sin_cycles(cycles: f32) -> tuple[f32, f32]:
    """The cosine and the sine of an angle in cycles, for the price of one. Good to 1e-6."""
    x = f32(0.5) * (cycles - np.rint(cycles))
    xx = x * x
    sin = x * (_S1 + xx * (_S3 + xx * (_S5 + xx * (_S7 + xx * (_S9 + xx * _S11)))))
    twice_cos = f32(2) + xx * (_C2 + xx * (_C4 + xx * (_C6 + xx * (_C8 + xx * _C10))))
    return f32(1) - (sin + sin) * sin, sin * twice_cos


@inlined
def pulse_terms(cycles: f32, rate_hz: f32, nyquist_hz: f32) -> tuple[f32, f32, f32]:
    """What `pulse` is made of, for a loop that needs its derivatives.

    These are the cycles from the nearest pulse, the count of whole harmonics, and the top one's
    gain.
    """
    harmonics = max(nyquist_hz / rate_hz - f32(1), f32(0))
    whole = np.floor(harmonics)
    return max(abs(cycles - np.rint(cycles)), f32(1e-7)), whole, harmonics - whole


@inlined
def pulse(cycles: f32, rate_hz: f32, nyquist_hz: f32) -> f32:
    """A sample of `zoo.dsp.pulse_train`, times the sample rate."""
    x, whole, fade = pulse_terms(cycles, rate_hz, nyquist_hz)
    low_cos, low_sin = cos_sin_cycles(f32(0.5) * x)
    cos, sin = cos_sin_cycles((whole + f32(0.5)) * x)
    return (sin / low_sin - f32(1) + f32(2) * fade * (cos * low_cos - sin * low_sin)) * rate_hz


@inlined
def _exp_within(exponent: f32, most: f32) -> f32:
    """The exponential, as a power of two times a series."""
    held = min(max(exponent, -most), most)
    octaves = np.rint(held * f32(1 / _LOG_2))
    x = held - octaves * _LOG_2
    series = f32(1) + x + x * x * (_E2 + x * (_E3 + x * (_E4 + x * (_E5 + x * _E6))))
    return series * np.int32((np.int32(octaves) + 127) << 23).view(f32)


@inlined
def bounded_exp(exponent: f32) -> f32:
    """The exponential, good to 2e-7, with the exponent held within 16 of zero."""
    return _exp_within(exponent, f32(16))


@inlined
def exp(exponent: f32) -> f32:
    """The exponential over nearly all of float32's normal range, at whose ends it stays."""
    return _exp_within(exponent, f32(87))


@inlined
def log(value: f32) -> f32:
    """The natural logarithm of a positive number that is not denormal."""
    bits = f32(value).view(np.int32)
    exponent = np.int32(bits - _ROOT_HALF_BITS) >> 23
    mantissa = np.int32(bits - (exponent << 23)).view(f32)
    x = (mantissa - f32(1)) / (mantissa + f32(1))
    xx = x * x
    series = x * (f32(2) + xx * (f32(2 / 3) + xx * (f32(2 / 5) + xx * f32(2 / 7))))
    return series + f32(np.int32(exponent)) * _LOG_2


@inlined
def sigmoid(x: f32) -> f32:
    """The logistic function, from `bounded_exp`."""
    return f32(1) / (f32(1) + bounded_exp(-x))


@inlined
def tanh(x: f32) -> f32:
    """The hyperbolic tangent, from `bounded_exp`."""
    return f32(2) * sigmoid(x + x) - f32(1)
