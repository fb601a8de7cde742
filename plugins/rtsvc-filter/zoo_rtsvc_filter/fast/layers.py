"""Layers that take one frame at a time, in compiled loops.

A frame reads every weight once. As 16-bit integers they are fetched in half the time and multiplied
in a quarter, and a layer's output stays true to about 2 parts in 10,000.
"""

import numpy as np
from numpy import float32 as f32

from zoo.kernels.int16_matmul import MATVEC_COLUMNS, matvec
from zoo.kernels.jit import borrowed, compiled, exact, summing
from zoo.kernels.math import sigmoid
from zoo.kernels.simd import Code, Memory, vector_code

Array = np.ndarray
# A sum is at most the product of these two, which fits 32 bits.
_INPUT_NORM, ROW_NORM = 32_000, 64_000
_LANES = 16
Layers = tuple[Array, Array, Array]
"""All the weights, every row's scale and bias, and each layer's first weight, first row and shape.

They are three arrays because numba takes half a microsecond to unwrap each argument.
"""


@vector_code
def _sum_squares(code: Code, values: Memory, out: Memory) -> None:
    wide, single, done = code.total(_LANES), code.total(1), values.size // _LANES * _LANES
    for total, lanes, first, count in (
        (wide, _LANES, 0, done // _LANES),
        (single, 1, done, values.size - done),
    ):
        with code.loop(count) as step:
            some = (values + first + step * lanes).load(lanes)
            total.store(some.times_plus(some, total.load(lanes)))
    out.store(wide.load(_LANES).summed() + single.load())


@exact
def dense(layers: Layers, index: int, inputs: Array) -> Array:
    """The output of the layer at `index`. It reads as many of `inputs` as the layer takes."""
    (weights, rows, layout), inputs = borrowed((layers, inputs))
    first_weight, first_row, count, columns = layout[index]
    values = np.empty(columns + columns % 2, np.int16)
    out = np.empty(count + -count % MATVEC_COLUMNS, f32)
    _sum_squares(inputs[:columns], out)
    gain, values[-1] = f32(_INPUT_NORM) / np.sqrt(out[0] + f32(1e-30)), 0
    for n in range(columns):
        values[n] = np.int32(np.rint(gain * inputs[n]))
    matvec(weights[first_weight:], rows[first_row:], values, f32(1) / gain, out)
    return out[:count]


@compiled
def silu(values: Array) -> Array:
    """Apply the SiLU activation in place, and return `values`."""
    for n in range(len(values)):
        values[n] *= sigmoid(values[n])
    return values


@summing
def normalized(values: Array) -> Array:
    """A LayerNorm of `values`, without the weights that packing moved to the next layer."""
    mean, variance, out = f32(0), f32(0), np.empty(len(values), f32)
    for n in range(len(values)):
        mean += values[n]
    mean /= f32(len(values))
    for n in range(len(values)):
        variance += (values[n] - mean) * (values[n] - mean)
    scale = f32(1) / np.sqrt(variance / f32(len(values)) + f32(1e-5))
    for n in range(len(values)):
        out[n] = (values[n] - mean) * scale
    return out


@exact
def feed_forward(layers: Layers, index: int, inputs: Array) -> Array:
    """A norm, the layer at `index`, a SiLU, and the next layer."""
    return dense(layers, index + 1, silu(dense(layers, index, normalized(inputs))))
