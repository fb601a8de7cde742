"""The oscillator of `zoo.dsp` for one signal, in compiled loops. Pitch is linear between frames."""

import numpy as np
from numpy import float32 as f32

from zoo.kernels.jit import compiled, inlined
from zoo.kernels.math import pulse

Array = np.ndarray


@inlined
def glide(phase: f32, start_hz: f32, rise_hz: f32, steps: f32, half_step: f32) -> tuple[f32, f32]:
    """The phase in cycles, not wrapped, and the pitch in Hz, so many `steps` into a frame.

    A step may be a sample or the whole frame. In one, the pitch rises by `rise_hz`, and twice
    `half_step` seconds pass. This is a sample of `zoo.dsp.upsample_phase`.
    """
    mean_hz = start_hz + f32(0.5) * rise_hz * steps
    return phase + mean_hz * steps * (f32(2) * half_step), start_hz + rise_hz * steps


@inlined
def frame_span(frame: int, rates: tuple[int, int]) -> tuple[int, int, f32, f32]:
    """A frame's samples, as (start, end, first_tick, tick), at the (frame, sample) `rates` in Hz.

    Its sample `n` lies `(first_tick + n * tick) / sample_rate` of the way through it.
    """
    frame_rate, sample_rate = rates
    start, end = -(-frame * sample_rate // frame_rate), -(-(frame + 1) * sample_rate // frame_rate)
    return start, end, f32(start * frame_rate % sample_rate), f32(frame_rate)


@compiled
def pulse_train(
    phase: Array, f0_hz: Array, gains: Array, rates: tuple[int, int], out: Array
) -> None:
    """Fill `out` (time,) with `zoo.dsp.pulse_train`, from a phase, a pitch and a gain (frames,).

    `rates` are those of the frames and of the samples. The hop need not be whole.
    """
    per_sample, hop, nyquist_hz = f32(1 / rates[1]), f32(rates[1] / rates[0]), f32(rates[1] / 2)
    for frame in range(len(phase)):
        start, end, first_tick, tick = frame_span(frame, rates)
        later, piece = min(frame + 1, len(phase) - 1), out[start:end]
        if gains[frame] == gains[later] == 0:
            piece[:] = 0
            continue
        first, first_hz, rise_hz = phase[frame], f0_hz[frame], (f0_hz[later] - f0_hz[frame]) / hop
        gain, swell = gains[frame] * per_sample, (gains[later] - gains[frame]) * per_sample / hop
        offset = first_tick / tick
        for n in range(len(piece)):
            steps = offset + f32(np.int32(n))
            cycles, hz = glide(first, first_hz, rise_hz, steps, f32(0.5) * per_sample)
            piece[n] = pulse(cycles, hz, nyquist_hz) * (gain + swell * steps)
