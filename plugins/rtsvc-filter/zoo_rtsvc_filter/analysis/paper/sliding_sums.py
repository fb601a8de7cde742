"""The pitch tracker's sums of products, as vector code."""

import numpy as np
from numpy import float32 as f32

from zoo.kernels.jit import borrowed, compiled
from zoo.kernels.simd import Code, Memory, Value, vector_code

Array = np.ndarray
_LANES, _TILE = 32, 64
_ONES_THEN_ZEROS = np.repeat(np.array([1, 0], f32), _LANES)


@vector_code
def _dot(
    code: Code, first: Memory, second: Memory, count: Value, mask: Memory, out: Memory
) -> None:
    total, whole = code.total(_LANES), count // _LANES
    with code.loop(whole) as step:
        one, other = ((values + step * _LANES).load(_LANES) for values in (first, second))
        total.store(one.times_plus(other, total.load(_LANES)))
    one, other = ((values + whole * _LANES).load(_LANES) for values in (first, second))
    kept = one * (mask + ((whole + 1) * _LANES - count)).load(_LANES)
    out.store(kept.times_plus(other, total.load(_LANES)).summed())


@compiled
def dot(values: Array, first: int, second: int, count: int, out: Array, place: int) -> None:
    """Set `out[place]` to the dot product of `count` values from `first` and from `second` on.

    `values` comes from `decimated`, which leaves room to read past its end.
    """
    values, out = borrowed((values, out))
    _dot(values[first:], values[second:], count, _ONES_THEN_ZEROS, out[place:])


@vector_code
def _add_filtered(code: Code, values: Memory, taps: Memory, step: Value, out: Memory) -> None:
    """Through every `step`th of the taps."""
    with code.loop(out.size // _TILE) as tile:
        total, place = code.total(_TILE), out + tile * _TILE
        with code.loop((taps.size + step - 1) // step) as tap:
            weight = (taps + tap * step).load().spread(_TILE)
            later = (values + tile * _TILE + tap).load(_TILE)
            total.store(later.times_plus(weight, total.load(_TILE)))
        place.store(place.load(_TILE) + total.load(_TILE))


@compiled
def decimated(audio: Array, taps: Array, stride: int, length: int) -> Array:
    """`length` outputs of the filter `taps` on `audio`, one every `stride` samples."""
    room = length + _LANES + -(length + _LANES) % _TILE
    out, phase = np.zeros(room, f32), np.zeros(room + len(taps), f32)
    for offset in range(min(stride, len(taps))):
        for n in range(length + (len(taps) - offset - 1) // stride):
            phase[n] = audio[np.uint64(offset + n * stride)]
        _add_filtered(phase, taps[offset:], stride, out)
    return out[:length]
