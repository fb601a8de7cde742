"""Elementary functions for compiled loops, which a call to the C library would not let vectorize.

numba renews a loop's cache only when the loop's own file changes: after editing this one, delete
the plugins' `__pycache__` folders.
"""

import math

import numpy as np
from numpy import float32 as f32

from zoo.jit import inlined

_MAX_EXPONENT = f32(16)
_LOG_2, _ROOT_HALF_BITS = f32(math.log(2)), int(f32(0.5**0.5).view(np.int32))
_E2, _E3, _E4, _E5, _E6 = (f32(1 / math.factorial(n)) for n in range(2, 7))
# Taylor's series of sin(2 pi x), good to 1e-7 within a quarter cycle.
_S1, _S3, _S5, _S7, _S9, _S11 = (
    f32((-1) ** k * (2 * np.pi) ** (2 * k + 1) / np.prod(np.arange(1.0, 2 * k + 2)))
    for k in range(6)
)


@inlined
def sin_cycles(cycles: f32) -> f32:
    halves = np.rint(cycles + cycles)
    x = cycles - f32(0.5) * halves
    x *= f32(1) - f32(2) * abs(halves - f32(2) * np.rint(f32(0.5) * halves))
    xx = x * x
    return x * (_S1 + xx * (_S3 + xx * (_S5 + xx * (_S7 + xx * (_S9 + xx * _S11)))))


@inlined
def cos_cycles(cycles: f32) -> f32:
    return sin_cycles(f32(0.25) - abs(cycles - np.rint(cycles)))


@inlined
def bounded_exp(exponent: f32) -> f32:
    """Good to 2e-7, with the exponent held within 16 of zero: a power of two, times a series."""
    held = min(max(exponent, -_MAX_EXPONENT), _MAX_EXPONENT)
    octaves = np.rint(held * f32(1 / _LOG_2))
    x = held - octaves * _LOG_2
    series = f32(1) + x + x * x * (_E2 + x * (_E3 + x * (_E4 + x * (_E5 + x * _E6))))
    return series * np.int32((np.int32(octaves) + 127) << 23).view(f32)


@inlined
def log(value: f32) -> f32:
    """Of a positive number that is not denormal: its exponent, and a series for what is left."""
    bits = f32(value).view(np.int32)
    exponent = np.int32(bits - _ROOT_HALF_BITS) >> 23
    mantissa = np.int32(bits - (exponent << 23)).view(f32)
    x = (mantissa - f32(1)) / (mantissa + f32(1))
    xx = x * x
    series = x * (f32(2) + xx * (f32(2 / 3) + xx * (f32(2 / 5) + xx * f32(2 / 7))))
    return series + f32(np.int32(exponent)) * _LOG_2


@inlined
def sigmoid(x: f32) -> f32:
    return f32(1) / (f32(1) + bounded_exp(-x))


@inlined
def tanh(x: f32) -> f32:
    return f32(2) * sigmoid(x + x) - f32(1)
