"""Streaming PSOLA (Lent, 1989): periods of the input, laid down at another spacing and speed.

Two grains sound at any time, one fading out and one in. The spacing sets the pitch, and the speed
at which a grain is read moves its formants. Between unvoiced grains the input passes as it is.
"""

import math

import numpy as np
from numpy import float32 as f32

from zoo.dsp import MIN_VOICED_HZ
from zoo.kernels.jit import borrowed, compiled, exact
from zoo.kernels.math import cos_cycles
from zoo_rtsvc_filter.fast.grain_reading import (
    STEPS,
    TAPS,
    Reading,
    begin_grain,
    new_reading,
    read_grains,
)
from zoo_rtsvc_filter.fast.vectors import hop_before
from zoo_rtsvc_filter.specs import FRAME_RATE, MIN_F0_HZ

Array = np.ndarray
Controls = tuple[Array, Array, Array, Array]
"""For each frame: the source's pitch and the target's in Hz, the pulse phase, and the speed."""
SPEED_RANGE = (0.75, 1.33)
_SLOWEST, _FASTEST = SPEED_RANGE
# A grain is its centre, its lead over the source there, its speed, its longest half window, and
# its mean.
_CENTRE, _LEAD, _SPEED, _REACH, _MEAN = range(5)
_UNVOICED_REACH, _UNVOICED_SECONDS = 1e9, 0.002
# An octave up, a grain lies just halfway between two pulses, and rounding must not choose.
_PAST_HALF = 0.500001
# A grain is centred this long after its pulse, so that it holds more of the ringing.
_DELAY_CYCLES = 0.2
_LOWEST_TARGET_HZ = 12.5
# A causal tracker lags in a glide, and the marks show by how much. In full, they would add jitter.
_SLIP_SHARE = 0.7


@exact
def reach_samples(sample_rate: int) -> int:
    """How far a grain reads to each side of the sample that it makes."""
    return math.ceil(sample_rate / MIN_F0_HZ * (1 / _SLOWEST - 0.5)) + TAPS // 2 + 2


def new_grains() -> Array:
    """The grain that fades out and the one that fades in, with times from the next hop's start."""
    return np.array([[centre, 0.0, 1.0, _UNVOICED_REACH, 0.0] for centre in (-1.0, 0.0)])


@exact
def _within(value: float, least: float, most: float) -> float:
    """Also for NaN, since a grain's place decides which memory is read."""
    return min(value, most) if value > least else least


@exact
def _slip_hz(f0_hz: Array, phases: Array) -> float:
    """How much faster the pulses came between two frames of one note than their pitch says."""
    if not 0.75 * f0_hz[0] < f0_hz[1] < 1.33 * f0_hz[0]:
        return 0.0
    slip = phases[1] - phases[0] - (f0_hz[0] + f0_hz[1]) / (2 * FRAME_RATE)
    return FRAME_RATE * ((slip + 0.5) % 1 - 0.5)


@exact
def _next_grain(controls: Controls, sample_rate: int, grains: Array, spans: Array, at: int) -> None:
    """Follow the newer of `grains` by another, `at` a sample of the hop between two frames."""
    (f0_hz, target_hz, phases, speeds), length = controls, len(spans)
    for field in range(_MEAN):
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
        spans[at] = 0
        return
    # In cycles a sample. Only a glide is carried on past the hop's end, and no jump.
    source_hz = _within(f0_hz[second], MIN_F0_HZ, sample_rate / 4)
    pulses_hz = source_hz + _SLIP_SHARE * _slip_hz(f0_hz, phases)
    step = _within(pulses_hz, MIN_F0_HZ, sample_rate / 4) / sample_rate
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
    lead, half = grains[1, _CENTRE] + grains[1, _LEAD] - at, min(speed / ratio, 1.0) / step
    begin_grain(spans, at, lead, half, 1 / step, reach_samples(sample_rate))


@compiled
def _plan_hop(controls: Controls, sample_rate: int, grains: Array, reading: Reading) -> None:
    """Fill `reading`, from the first of two frames to the second."""
    leads, weights, spans = reading
    length, done = len(leads), 0
    while done < length:
        if grains[1, _CENTRE] <= done:
            _next_grain(controls, sample_rate, grains, spans, done)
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
def _shift_hop(
    audio: Array, controls: Controls, sample_rate: int, grains: Array, out: Array
) -> None:
    """Fill `out` with the hop between two frames. `audio` starts `reach_samples` before it."""
    reading = new_reading(len(out))
    _plan_hop(controls, sample_rate, grains, reading)
    read_grains(audio, reach_samples(sample_rate), reading, grains[:, _MEAN], out)


@exact
def shift_frames(
    sample_rate: int,
    two_frames: Array,
    grains: Array,
    audio: Array,
    centres: Array,
    first: int,
    controls: Controls,
) -> Array:
    """The shifted samples up to the last of `centres` in `audio`, which start at the frame `first`.

    `two_frames` (4, 2) keeps the `controls` of the last frame and of the one before.
    """
    two_frames, grains, audio, controls = borrowed((two_frames, grains, audio, controls))
    start, reach = centres[0] - hop_before(first, sample_rate), reach_samples(sample_rate)
    out, done = np.empty(centres[-1] - start, f32), 0
    for frame, centre in enumerate(centres):
        for index, values in enumerate(controls):
            two_frames[index, 0], two_frames[index, 1] = two_frames[index, 1], values[frame]
        hop, both = (
            out[done : centre - start],
            (two_frames[0], two_frames[1], two_frames[2], two_frames[3]),
        )
        _shift_hop(audio[start + done - reach :], both, sample_rate, grains, hop)
        done += len(hop)
    return out


@exact
def plan_take(controls: Controls, sample_rate: int, grains: Array) -> Reading:
    """Where the grains of a whole take are read, up to the last frame of the `controls`."""
    f0_hz, target_hz, phases, speeds = controls
    leads, weights, spans = new_reading((len(f0_hz) - 1) * sample_rate // FRAME_RATE)
    for n in range(len(f0_hz) - 1):
        hop = slice(n * sample_rate // FRAME_RATE, (n + 1) * sample_rate // FRAME_RATE)
        own = f0_hz[n:], target_hz[n:], phases[n:], speeds[n:]
        _plan_hop(own, sample_rate, grains, (leads[hop], weights[hop], spans[hop]))
    return leads, weights, spans
