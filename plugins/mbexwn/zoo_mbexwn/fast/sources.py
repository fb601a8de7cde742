"""The pulse train and the wavetables, in compiled loops."""

import numpy as np
from numpy import float32 as f32

from zoo.kernels import oscillator
from zoo.kernels.jit import compiled
from zoo.kernels.math import log
from zoo_mbexwn.specs import CONTROL_RATE, SAMPLE_RATE, WAVETABLE_RATE

Array = np.ndarray
_FACTOR, _STRIDE = WAVETABLE_RATE // CONTROL_RATE, SAMPLE_RATE // WAVETABLE_RATE


def pulse_train(
    phase: Array, f0_hz: Array, rates: tuple[int, int] = (CONTROL_RATE, SAMPLE_RATE)
) -> Array:
    """`zoo.dsp.pulse_train` (time,) from controls (subframes,). `rates` are theirs and its own."""
    frames = min(len(phase), len(f0_hz))
    out, gains = np.empty(frames * rates[1] // rates[0], f32), np.ones(frames, f32)
    oscillator.pulse_train(phase[:frames], f0_hz, gains, rates, out)
    return out


@compiled
def at_wavetable_rate(phase: Array, f0_hz: Array) -> Array:
    """Upsample the phase in cycles and the pitch in Hz, each (subframes,), into (2, time)."""
    frames, half_sample = min(len(phase), len(f0_hz)), f32(0.5 / SAMPLE_RATE)
    out = np.empty((2, frames, _FACTOR), f32)
    for frame in range(frames):
        first, first_hz = phase[frame], f0_hz[frame]
        rise_hz = (f0_hz[min(frame + 1, frames - 1)] - first_hz) / f32(_FACTOR * _STRIDE)
        for n in range(_FACTOR):
            steps = f32(np.int32(n * _STRIDE))
            cycles, hz = oscillator.glide(first, first_hz, rise_hz, steps, half_sample)
            out[0, frame, n], out[1, frame, n] = cycles - np.trunc(cycles), hz
    return out.reshape(2, -1)


@compiled
def read_tables(tables: Array, lowest_hz: float, ratio: float, phase: Array, f0_hz: Array) -> Array:
    """`Wavetables` for a phase and a pitch (time,), from `tables` (count, length + 1).

    Each table serves pitches `ratio` times those of the one before.
    """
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
