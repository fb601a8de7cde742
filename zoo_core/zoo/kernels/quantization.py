"""From float32 activations to 16-bit integers, scaled by their peak."""

import math

import numpy as np
from numpy import float32 as f32

from zoo.kernels.jit import Kernel, borrowed, compiled, exact
from zoo.kernels.simd import Code, Memory, Value, vector_code

__all__ = ["MAX_INPUT", "quantize", "quantize_rows"]

Array = np.ndarray
MAX_INPUT = 8191
_LANES = 32
# Adding it leaves the nearest whole number in a float's lowest bits.
_ROUNDER = 1.5 * 2**23
# Of 2 ** x within a half of zero, good to 1e-4. The highest comes first.
_SERIES = (0.0558756, 0.2422945, 0.6931273, 0.9999482)


def _silu(x: Value) -> Value:
    octaves = (x * -math.log2(math.e)).clamped(-60, 60)
    rounded = octaves + _ROUNDER
    fraction, series = octaves - (rounded - _ROUNDER), x.filled(_SERIES[0])
    for term in _SERIES[1:]:
        series = series.times_plus(fraction, x.filled(term))
    power = (series.reinterpreted() + rounded.reinterpreted() * 2**23).reinterpreted()
    return x / (power + 1.0)


def _converter(through_silu: bool) -> Kernel:
    @vector_code
    def convert(code: Code, values: Memory, gain: Value, out: Memory) -> None:
        def some(first: Value, lanes: int) -> None:
            x = (values + first).load(lanes)
            x = (_silu(x) if through_silu else x).times_plus(gain.spread(lanes), x.filled(_ROUNDER))
            (out + first).store(x.reinterpreted().as_short())

        done = values.size // _LANES * _LANES
        with code.loop(values.size // _LANES) as step:
            some(step * _LANES, _LANES)
        with code.loop(values.size - done) as step:
            some(done + step, 1)

    return convert


_convert, _convert_silu = _converter(False), _converter(True)


@exact
def quantize(values: Array, out: Array, through_silu: bool) -> f32:
    """Fill `out` with flat, contiguous `values`, or with their SiLU, as int16.

    It gives their scale, which is not finite if one of them is not.
    """
    bits, most = values.view(np.int32), np.int32(0)
    for n in range(len(bits)):
        most = max(most, np.int32(bits[n] & 0x7FFFFFFF))
    peak = np.int32(most).view(f32) + f32(1e-30)
    if through_silu:
        _convert_silu(values, f32(MAX_INPUT) / peak, out)
    else:
        _convert(values, f32(MAX_INPUT) / peak, out)
    return peak / f32(MAX_INPUT)


@compiled
def quantize_rows(values: Array, out: Array, scales: Array, through_silu: bool) -> None:
    """`quantize` each row of `values` (rows, width), with a scale of its own in `scales`."""
    values, out = borrowed((values, out))
    for row in range(len(values)):
        scales[row] = quantize(values[row], out[row], through_silu)
