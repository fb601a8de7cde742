"""`synthesis/pulses.py` and its gradients, for one row, as compiled loops."""

import numpy as np
from numpy import float32 as f32

from zoo.kernels.jit import compiled, inlined, summing
from zoo.kernels.math import cos_sin_cycles, pulse_terms
from zoo.kernels.oscillator import frame_span, pulse_train

Array = np.ndarray
Controls = tuple[Array, Array, Array]
"""The pulses' rate in Hz, their phase in cycles, and which frames are voiced."""
Rates = tuple[int, int]
"""Of the frames and of the samples."""
_TWO_PI = f32(2 * np.pi)


@inlined
def _gain(controls: Controls, frame: int, sample_rate: int) -> f32:
    return f32(controls[2][frame]) * np.sqrt(f32(sample_rate) / controls[0][frame])


@compiled
def pulses_forward(controls: Controls, rates: Rates, out: Array) -> None:
    """Fill `out` (time,) as `plain_pulses` does."""
    rate_hz, phase, voiced = controls
    pulse_train(phase, rate_hz, voiced * np.sqrt(f32(rates[1]) / rate_hz), rates, out)


@inlined
def _pulse_slopes(cycles: f32, hz: f32, nyquist_hz: f32) -> tuple[f32, f32, f32]:
    """The sum of the harmonics times `hz`, and its slopes with the phase and with `hz`."""
    x, whole, fade = pulse_terms(cycles, hz, nyquist_hz)
    middle, top = whole + f32(0.5), whole + f32(1)
    low_cos, low_sin = cos_sin_cycles(f32(0.5) * x)
    cos, sin = cos_sin_cycles(middle * x)
    inverse = f32(1) / low_sin
    kernel, top_wave = sin * inverse, f32(2) * (cos * low_cos - sin * low_sin)
    slope = (middle * cos - f32(0.5) * kernel * low_cos) * inverse
    # At the peak the two terms cancel, and their rounding would be all that is left.
    near_peak = -_TWO_PI * x * f32(2 / 3) * whole * middle * top
    slope = near_peak if middle * x < f32(0.01) else slope
    slope -= f32(2) * fade * top * (sin * low_cos + cos * low_sin)
    side = _TWO_PI if cycles >= np.rint(cycles) else -_TWO_PI
    total, fading = kernel - f32(1) + fade * top_wave, top_wave * (top + fade)
    return total * hz, slope * side * hz, total - (fading if hz < nyquist_hz else f32(0))


@summing
def pulses_backward(
    controls: Controls, rates: Rates, d_out: Array, d_rate: Array, d_phase: Array
) -> None:
    """Add to `d_rate` and `d_phase` (frames,) what they get from `d_out` (time,)."""
    rate_hz, phase, voiced = controls
    per_sample, half_frame, nyquist_hz = f32(1 / rates[1]), f32(0.5 / rates[0]), f32(rates[1] / 2)
    for frame in range(len(phase)):
        later = min(frame + 1, len(phase) - 1)
        if not (voiced[frame] or voiced[later]):
            continue
        start, end, first_tick, tick = frame_span(frame, rates)
        first_hz, rise_hz, first = rate_hz[frame], rate_hz[later] - rate_hz[frame], phase[frame]
        gain, later_gain = _gain(controls, frame, rates[1]), _gain(controls, later, rates[1])
        piece = d_out[start:end]
        d_first = d_first_hz = d_rise_hz = d_gain = d_swell = f32(0)
        for n in range(len(piece)):
            ramp = (first_tick + f32(np.int32(n)) * tick) * per_sample
            hz, advance = first_hz + rise_hz * ramp, ramp * half_frame
            cycles = first + (first_hz + hz) * advance
            sample, by_phase, by_hz = _pulse_slopes(cycles, hz, nyquist_hz)
            d_pulse = piece[n] * (gain + (later_gain - gain) * ramp)
            d_first += d_pulse * by_phase
            d_hz = d_pulse * (by_hz + by_phase * advance)
            d_first_hz += d_hz + d_pulse * by_phase * advance
            d_rise_hz += d_hz * ramp
            d_gain += piece[n] * sample
            d_swell += piece[n] * sample * ramp
        d_phase[frame] += per_sample * d_first
        through_gain = (d_gain - d_swell) * gain / (2 * first_hz)
        d_rate[frame] += per_sample * (d_first_hz - d_rise_hz - through_gain)
        d_rate[later] += per_sample * (d_rise_hz - d_swell * later_gain / (2 * rate_hz[later]))
