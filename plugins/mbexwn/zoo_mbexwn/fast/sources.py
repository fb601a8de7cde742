"""The pulse train and the wavetables, for one row of a batch."""

import numpy as np
from numpy import float32 as f32

from zoo.kernels.jit import compiled
from zoo.kernels.math import log, pulse

Array = np.ndarray


@compiled
def pulse_train(phase: Array, f0_hz: Array, factor: int, sample_rate: int) -> Array:
    """From frames to (3, time): the phase, the pitch, and `zoo.dsp.pulse_train` of them."""
    frames, per_sample = min(len(phase), len(f0_hz)), f32(1 / sample_rate)
    out = np.empty((3, frames * factor), f32)
    cycles, hz, pulses = out[0], out[1], out[2]
    for frame in range(frames):
        first, first_hz, start = phase[frame], f0_hz[frame], np.uint64(frame * factor)
        rise_hz = (f0_hz[min(frame + 1, frames - 1)] - first_hz) / f32(factor)
        for n in range(np.uint64(factor)):
            tick = f32(np.int32(n))
            whole = first + (first_hz + f32(0.5) * rise_hz * tick) * tick * per_sample
            cycles[start + n], hz[start + n] = whole - np.trunc(whole), first_hz + rise_hz * tick
    for n in range(len(pulses)):
        pulses[n] = pulse(cycles[n], hz[n], f32(sample_rate / 2)) * per_sample
    return out


@compiled
def read_tables(tables: Array, lowest_hz: float, ratio: float, phase: Array, f0_hz: Array) -> Array:
    """`Wavetables`. Each table serves pitches `ratio` times those of the one before."""
    out, (count, length) = np.empty(min(len(phase), len(f0_hz)), f32), tables.shape
    per_hz, per_neper = f32(ratio / lowest_hz), f32(1 / np.log(ratio))
    for n in range(len(out)):
        out[n] = min(log(max(f0_hz[n] * per_hz, f32(1))) * per_neper, f32(count - 1))
    for n in range(len(out)):
        row, column = out[n], phase[n] * f32(length - 1)
        # Bounded on both sides, so that not even a NaN can read outside the tables.
        top = np.uint32(max(min(np.int32(row), count - 2), 0))
        left = np.uint32(max(min(np.int32(column), length - 2), 0))
        one, along = np.uint32(1), column - f32(left)
        rich = tables[top, left] + along * (tables[top, left + one] - tables[top, left])
        poor = tables[top + one, left] + along * (
            tables[top + one, left + one] - tables[top + one, left]
        )
        out[n] = rich + (row - f32(top)) * (poor - rich)
    return out
