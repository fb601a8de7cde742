"""Streaming PSOLA (Lent, 1989): periods of the input, laid down at another spacing and speed.

Two grains sound at any time, one fading out and one in. The spacing sets the pitch, and the speed
at which a grain is read moves its formants. Between unvoiced grains the input passes as it is.
"""

import math

import numpy as np
import torch
from numpy import float32 as f32
from torch import Tensor

from zoo.dsp import MIN_VOICED_HZ
from zoo.kernels.dispatch import needs_plain_path
from zoo.kernels.jit import compiled, exact
from zoo.kernels.math import cos_cycles
from zoo.kernels.rows import as_array
from zoo_rtsvc_filter.specs import FRAME_RATE, MIN_F0_HZ
from zoo_rtsvc_filter.synthesis.grain_reading import (
    INTERPOLATORS,
    STEPS,
    TAPS,
    plain_read_grains,
    read_grains,
)

Array = np.ndarray
Controls = tuple[Array, Array, Array, Array]
"""For each frame: the source's pitch and the target's in Hz, the pulse phase, and the speed."""
SPEED_RANGE = (0.75, 1.33)
_SLOWEST, _FASTEST = SPEED_RANGE
# A grain is its centre, its lead over the source there, its speed, and its longest half window.
_CENTRE, _LEAD, _SPEED, _REACH = range(4)
_UNVOICED_REACH, _UNVOICED_SECONDS = 1e9, 0.002
# An octave up, a grain lies just halfway between two pulses, and rounding must not choose.
_PAST_HALF = 0.500001
# A grain is centred this long after its pulse, so that it holds more of the ringing.
_DELAY_CYCLES = 0.2
_LOWEST_TARGET_HZ = 12.5


def reach_samples(sample_rate: int) -> int:
    """How far a grain reads to each side of the sample that it makes."""
    return math.ceil(sample_rate / MIN_F0_HZ * (1 / _SLOWEST - 0.5)) + TAPS // 2 + 2


def new_grains() -> Array:
    """The grain that fades out and the one that fades in, with times from the next hop's start."""
    return np.array([[-1.0, 0.0, 1.0, _UNVOICED_REACH], [0.0, 0.0, 1.0, _UNVOICED_REACH]])


@exact
def _within(value: float, least: float, most: float) -> float:
    """Also for NaN, since a grain's place decides which memory is read."""
    return min(value, most) if value > least else least


@exact
def _next_grain(controls: Controls, length: int, sample_rate: int, grains: Array) -> None:
    """Follow the newer of `grains` by another, in a hop of `length` between two frames."""
    f0_hz, target_hz, phases, speeds = controls
    for field in range(4):
        grains[0, field] = grains[1, field]
    now, was_voiced = grains[0, _CENTRE], grains[0, _REACH] < _UNVOICED_REACH
    starts_voiced = min(f0_hz[0], target_hz[0]) > MIN_VOICED_HZ
    ends_voiced = min(f0_hz[1], target_hz[1]) > MIN_VOICED_HZ
    first, second = int(not starts_voiced), int(ends_voiced)
    is_voiced = ends_voiced or (starts_voiced and now < length / 2)
    if not is_voiced or (f0_hz[second] == target_hz[second] and speeds[second] == 1):
        gap = min(grains[0, _REACH], _UNVOICED_SECONDS * sample_rate)
        grains[1, _CENTRE], grains[1, _LEAD] = now + gap, 0.0
        grains[1, _SPEED], grains[1, _REACH] = 1.0, _UNVOICED_REACH
        return
    # In cycles a sample. Only a glide is carried on past the hop's end, and no jump.
    source_hz = _within(f0_hz[second], MIN_F0_HZ, sample_rate / 4)
    step = source_hz / sample_rate
    change = f0_hz[second] / f0_hz[first] - 1
    rise = change * step / length if abs(change) < 0.08 else 0.0
    ratio = _within(target_hz[second], _LOWEST_TARGET_HZ, sample_rate / 3) / source_hz
    since = now - second * length
    phase = (
        _within(phases[second] % 1, 0.0, 1.0) - _DELAY_CYCLES + since * (step + rise * since / 2)
    )
    # A note's first grain lies on the source's own pulse, and with no change of pitch all do.
    is_free = was_voiced and f0_hz[second] != target_hz[second]
    least = 0.5 if was_voiced else 0.3
    cycles = 1 / ratio if is_free else (-phase - least) % 1 + least
    step += rise * min(since + cycles / step / 2, length)
    step = max(step, MIN_F0_HZ / sample_rate)
    speed = _within(speeds[second], _SLOWEST, _FASTEST)
    grains[1, _CENTRE] = now + max(cycles / step, 2.0)
    grains[1, _LEAD] = -((phase + cycles + _PAST_HALF) % 1 - _PAST_HALF) / step
    grains[1, _SPEED], grains[1, _REACH] = speed, 1 / (step * speed)


@compiled
def _plan_hop(
    controls: Controls, sample_rate: int, grains: Array, leads: Array, weights: Array
) -> None:
    """From the first of two frames to the second: each grain's lead, in steps, and its weight."""
    length, done = len(leads), 0
    while done < length:
        if grains[1, _CENTRE] <= done:
            _next_grain(controls, length, sample_rate, grains)
        end = min(length, math.ceil(grains[1, _CENTRE]))
        gap = grains[1, _CENTRE] - grains[0, _CENTRE]
        for side in range(2):
            # A window ends at the next grain, or before the source's next pulse if that is nearer.
            half = f32(min(gap, grains[side, _REACH]))
            centre, lead = f32(grains[side, _CENTRE]), f32(STEPS * grains[side, _LEAD])
            gaining = f32(STEPS * (grains[side, _SPEED] - 1))
            for n in range(done, end):
                offset = min(max(f32(np.int32(n)) - centre, -half), half)
                leads[np.uint64(n), side] = np.int32(np.rint(lead + gaining * offset))
                weights[np.uint64(n), side] = offset / half
        done = max(done, end)
    grains[0, _CENTRE] -= length
    grains[1, _CENTRE] -= length
    places = weights.reshape(-1)
    for n in range(len(places)):
        places[n] = f32(0.5) + f32(0.5) * cos_cycles(f32(0.5) * places[n])


@compiled
def shift_hop(
    audio: Array, controls: Controls, sample_rate: int, grains: Array, out: Array
) -> None:
    """Fill `out` with the shifted hop between the first two frames of `controls`.

    `out[0]` is for the time of `audio[0]`, which must be a view with its past before it.
    """
    leads, weights = np.empty((len(out), 2), np.int64), np.empty((len(out), 2), f32)
    _plan_hop(controls, sample_rate, grains, leads, weights)
    read_grains(audio, leads, weights, INTERPOLATORS, out)


@exact
def _plan(controls: Controls, sample_rate: int, grains: Array) -> tuple[Array, Array]:
    f0_hz, target_hz, phases, speeds = controls
    length = (len(f0_hz) - 1) * sample_rate // FRAME_RATE
    leads, weights = np.empty((length, 2), np.int64), np.empty((length, 2), f32)
    for n in range(len(f0_hz) - 1):
        hop = slice(n * sample_rate // FRAME_RATE, (n + 1) * sample_rate // FRAME_RATE)
        own = f0_hz[n:], target_hz[n:], phases[n:], speeds[n:]
        _plan_hop(own, sample_rate, grains, leads[hop], weights[hop])
    return leads, weights


@exact
def _read(audio: Array, leads: Array, weights: Array) -> Array:
    out = np.empty(len(leads), f32)
    read_grains(audio, leads, weights, INTERPOLATORS, out)
    return out


def shift_by_psola(samples: Tensor, controls: tuple[Tensor, ...], sample_rate: int) -> Tensor:
    """Shift a whole take (time,) as a stream would, up to the last frame of the `Controls`.

    Gradients reach only the samples.
    """
    arrays = tuple(as_array(values.float()) for values in controls)
    (leads, weights), reach = _plan(arrays, sample_rate, new_grains()), reach_samples(sample_rate)
    if needs_plain_path(samples):
        return plain_read_grains(samples, torch.from_numpy(leads), torch.from_numpy(weights), reach)
    padded = np.pad(as_array(samples), (reach, reach + max(0, len(leads) - len(samples))))
    return torch.from_numpy(_read(padded[reach:], leads, weights))
