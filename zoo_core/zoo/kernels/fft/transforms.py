"""Transforms of one real signal. Arrays are contiguous float32, and may be longer than needed."""

import numpy as np
from numpy import float32 as f32

from zoo.kernels.fft import passes
from zoo.kernels.fft.passes import LANES
from zoo.kernels.fft.plans import HEADER, Plan
from zoo.kernels.jit import borrowed, exact, inlined

Array = np.ndarray
Planes = tuple[Array, Array]


@inlined
def _room(plan: Plan) -> tuple[int, Planes, Planes]:
    """Half the size, and two pairs of planes."""
    numbers, floats = plan
    room = floats[numbers[HEADER - 1] :]
    step = len(room) // 4
    return numbers[0] * numbers[1], (room, room[step:]), (room[2 * step :], room[3 * step :])


@exact
def _complex_fft(plan: Plan, planes: Planes, out: Planes) -> None:
    numbers, floats = plan
    rows, columns, count = numbers[0], numbers[1], numbers[2]
    blocks, span, first = 1, rows, numbers[4]
    for index in range(count):
        radix, turns = numbers[HEADER + index], floats[first:]
        span //= radix
        if radix == 4 and span == 1:
            passes.last_radix_4(planes, blocks)
        elif radix == 4:
            passes.radix_4(planes, turns, blocks, span)
        elif radix == 2:
            passes.radix_2(planes, turns, blocks, span)
        elif radix == 3:
            passes.radix_3(planes, turns, blocks, span)
        else:
            passes.radix_5(planes, turns, blocks, span)
        blocks, first = blocks * radix, first + 2 * span * (radix - 1)
    tables = numbers[HEADER + count :], floats
    for row in range(0, rows, LANES):
        # The last eight overlap those before them. Of fewer, the spare lanes are written over.
        first = max(min(row, rows - LANES), 0)
        if columns == LANES:
            passes.rows_of_8(planes, tables, first, rows, out)
        else:
            passes.rows_of_6(planes, tables, first, rows, out)


@exact
def _untangle(plan: Plan, planes: Planes, gain: f32, imaginary_gain: f32, out: Planes) -> None:
    numbers, floats = plan
    turns = floats[numbers[3] :]
    passes.untangle(planes, numbers[0] * numbers[1], turns, (gain, imaginary_gain), out)


@exact
def rfft(plan: Plan, signal: Array, real: Array, imaginary: Array) -> None:
    """Transform `signal` (size,) into the two parts of its spectrum, each (size // 2 + 1,)."""
    plan, signal, real, imaginary = borrowed((plan, signal, real, imaginary))
    half, rows, points = _room(plan)
    if plan[0][1] == LANES:
        for first in range(0, half, LANES):
            passes.split_row(signal, 2 * first, rows, first)
    else:
        for row in range(plan[0][0]):
            passes.split_short_row(signal, 12 * row, rows, LANES * row)
    _complex_fft(plan, rows, points)
    points[0][half], points[1][half] = points[0][0], points[1][0]
    _untangle(plan, points, f32(0.5), f32(0.5), (real, imaginary))
    imaginary[0], imaginary[half] = 0, 0


@exact
def irfft(plan: Plan, real: Array, imaginary: Array, signal: Array) -> None:
    """The inverse of `rfft`. It sets the imaginary part's two ends to zero."""
    plan, signal, real, imaginary = borrowed((plan, signal, real, imaginary))
    half, rows, points = _room(plan)
    imaginary[0], imaginary[half], gain = 0, 0, f32(0.5 / half)
    _untangle(plan, (real, imaginary), gain, -gain, points)
    for row in range(plan[0][0]):
        passes.copy_row(points, plan[0][1] * row, rows, LANES * row)
    _complex_fft(plan, rows, points)
    for first in range(0, half, LANES):
        passes.join(points, min(first, half - LANES), signal)


@exact
def cosine_transform(plan: Plan, values: Array, signal: Array, spare: Array) -> None:
    """The DCT-I of `values` (size // 2 + 1,), in place.

    That is the spectrum of the even signal whose first half they are. `signal` (size,) and `spare`
    (size // 2 + 1,) are scratch space.
    """
    half = len(values) - 1
    for n in range(half):
        signal[n] = values[n]
    for start in range(0, half, LANES):
        first = min(start, half - LANES)
        passes.mirror(values, half - first - (LANES - 1), signal, half + first)
    rfft(plan, signal, values, spare)
