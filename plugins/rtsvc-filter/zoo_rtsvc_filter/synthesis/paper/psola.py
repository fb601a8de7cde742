"""Lent's PSOLA pitch shifter (1989): periods of the input, laid down at another spacing.

Two grains sound at any time, one fading out and one in. Each is the input under a fixed delay,
chosen so that a pulse falls on the grain's middle. So it needs to see only half a period ahead.
"""

import math

import numpy as np
from numpy import float32 as f32
from torch import Tensor

from zoo.dsp import MIN_VOICED_HZ
from zoo.kernels.jit import compiled, exact
from zoo.kernels.math import cos_cycles
from zoo.kernels.rows import as_array
from zoo_rtsvc_filter.specs import FRAME_RATE, MIN_F0_HZ
from zoo_rtsvc_filter.synthesis.grain_reading import (
    STEPS,
    TAPS,
    Reading,
    begin_grain,
    new_reading,
    plain_read_grains,
    read_grains,
)

Array = np.ndarray
_UNVOICED_HZ = 300.0


@exact
def reach_samples(sample_rate: int) -> int:
    """How far a grain reads to each side of the sample that it makes."""
    return math.ceil(sample_rate / (2 * MIN_F0_HZ)) + TAPS // 2 + 1


def new_state() -> Array:
    """The share of the way to the next grain, the ratio on it, and the grains' leads and means."""
    return np.array([0.0, 1.0, 0.0, 0.0, 0.0, 0.0])


@compiled
def _plan_hop(
    f0_hz: Array,
    target_hz: Array,
    phases: Array,
    sample_rate: int,
    state: Array,
    reading: Reading,
) -> None:
    """Fill `reading`, from the first of two frames to the second."""
    (leads, weights, spans), reach = reading, reach_samples(sample_rate)
    length = len(leads)
    starts_voiced, ends_voiced = f0_hz[0] > MIN_VOICED_HZ, f0_hz[1] > MIN_VOICED_HZ
    first, second = int(not starts_voiced), int(ends_voiced)
    start_hz, end_hz, wanted_ratio = _UNVOICED_HZ, _UNVOICED_HZ, 1.0
    if starts_voiced or ends_voiced:
        start_hz = min(max(f0_hz[first], MIN_F0_HZ), sample_rate / 4)
        end_hz = min(max(f0_hz[second], MIN_F0_HZ), sample_rate / 4)
        wanted_ratio = min(
            max(target_hz[second] / f0_hz[second], 1 / 16), sample_rate / (3 * end_hz)
        )
    cycles = (start_hz + end_hz) / (2 * sample_rate) * length
    phase = phases[0] if starts_voiced else phases[1] - cycles
    miss = (phases[1] - phase - cycles + 0.5) % 1 - 0.5 if ends_voiced else 0.0
    miss = min(max(miss, -cycles / 2), cycles / 2)

    way, ratio, old_lead, new_lead = state[:4]
    first_step, rise = start_hz / sample_rate, (end_hz - start_hz) / (length * sample_rate)
    # Going down, a grain keeps to two of the input's periods, and leaves a gap.
    narrowing, correction = max(1.0, 1 / ratio), miss / length
    for n in range(length):
        step = first_step + rise * (n + 0.5)
        if way >= 1:
            way = (way - 1) % 1 * min(1.0, wanted_ratio / ratio)
            ratio, old_lead = wanted_ratio, new_lead
            past_pulse = (phase + (1 - way) / ratio + 0.5) % 1 - 0.5
            # With no shift, the grains are the input itself.
            new_lead = 0.0 if ratio == 1 else np.rint(-past_pulse / step * STEPS)
            narrowing = max(1.0, 1 / ratio)
            lead = (1 - way) / (ratio * step) + new_lead / STEPS
            half = 1 / (narrowing * ratio * step)
            begin_grain(spans, n, lead, half * (ratio != 1), 1 / step, reach)
        leads[n, 0], leads[n, 1] = old_lead, new_lead
        weights[n, 0], weights[n, 1] = way * narrowing, (1 - way) * narrowing
        step = max(step + correction, 0.0)
        phase, way = phase + step, way + ratio * step
    state[0], state[1], state[2], state[3] = way, ratio, old_lead, new_lead
    distances = weights.reshape(-1)
    for n in range(len(distances)):
        distances[n] = f32(0.5) + f32(0.5) * cos_cycles(f32(0.5) * min(distances[n], f32(1)))


@compiled
def shift_hop(
    audio: Array, pitch: tuple[Array, Array, Array], sample_rate: int, state: Array, out: Array
) -> None:
    """Fill `out` with one shifted hop. `pitch` is the `f0`, target and phase of its two frames.

    `audio` starts `reach_samples` before it.
    """
    reading = new_reading(len(out))
    _plan_hop(*pitch, sample_rate, state, reading)
    read_grains(audio, reach_samples(sample_rate), reading, state[4:], out)


def _plan(sample_rate: int, f0_hz: Array, target_hz: Array, phases: Array) -> Reading:
    marks, state = np.arange(len(f0_hz)) * sample_rate // FRAME_RATE, new_state()
    leads, weights, spans = reading = new_reading(marks[-1])
    for frame in range(len(marks) - 1):
        two, hop = slice(frame, frame + 2), slice(marks[frame], marks[frame + 1])
        own = leads[hop], weights[hop], spans[hop]
        _plan_hop(f0_hz[two], target_hz[two], phases[two], sample_rate, state, own)
    return reading


def shift_by_psola(
    samples: Tensor, f0_hz: Tensor, target_hz: Tensor, phases: Tensor, sample_rate: int
) -> Tensor:
    """Shift `samples` (time,) from `f0_hz` to `target_hz` (frames,), with a gradient to them.

    `phases` (frames,) are the pitch marks. The result ends at the last frame's centre.
    """
    controls = (as_array(values.float()) for values in (f0_hz, target_hz, phases))
    return plain_read_grains(samples, _plan(sample_rate, *controls), reach_samples(sample_rate))
