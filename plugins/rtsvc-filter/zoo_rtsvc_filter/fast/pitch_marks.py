"""A phase-locked loop on the pulses of a voice's energy."""

import cmath
import math

import numpy as np
from numpy import float32 as f32

from zoo.kernels.jit import compiled, summing
from zoo.kernels.math import cos_cycles, sin_cycles
from zoo_rtsvc_filter.specs import FRAME_RATE, MIN_F0_HZ

Array = np.ndarray
_HALF_WINDOW_SECONDS = 0.012
# How far the phase is drawn to the measured one in a frame. Every pull bends the output's pitch.
_PULL = 0.3
_NEW_NOTE_OCTAVES = 0.4


@summing
def _energy_phasor(stretch: Array, cycles_per_sample: f32) -> complex:
    """Its angle is the phase of the energy at the middle, and its size from 0 to 1 how clear."""
    half, mean = len(stretch) // 2, f32(0)
    for n in range(len(stretch)):
        mean += stretch[n]
    mean, to_window = mean / f32(len(stretch)), f32(0.5 / half)
    real, imaginary, total = f32(0), f32(0), f32(1e-30)
    for n in range(len(stretch)):
        offset, sample = f32(np.int32(n - half)), stretch[n] - mean
        energy = sample * sample * (f32(1) + cos_cycles(offset * to_window))
        real += energy * cos_cycles(offset * cycles_per_sample)
        imaginary -= energy * sin_cycles(offset * cycles_per_sample)
        total += energy
    return complex(real / total, imaginary / total)


@compiled
def follow_pulses(
    sample_rate: int, ahead: int, state: Array, audio: Array, centres: Array, f0_hz: Array
) -> Array:
    """The phase (frames,) in cycles at each of `centres`, by a phase-locked loop.

    `state` holds the last frame's pitch and phase, and the note's age in frames.
    """
    phases = np.zeros(len(centres), f32)
    for frame, centre in enumerate(centres):
        last_hz, last_phase, age = state
        if f0_hz[frame] < MIN_F0_HZ / 2:
            state[0] = 0
            continue
        hz = min(max(f0_hz[frame], MIN_F0_HZ), sample_rate / 4)
        # Over whole periods, steady energy leaves nothing in the phasor.
        half = round(max(1, int(_HALF_WINDOW_SECONDS * hz)) * sample_rate / hz)
        early = max(0, half - ahead)
        stretch = audio[centre - early - half : centre - early + half + 1]
        phasor = _energy_phasor(stretch, f32(hz / sample_rate))
        phase = cmath.phase(phasor) / (2 * math.pi) + early * hz / sample_rate
        if last_hz and abs(math.log2(hz / last_hz)) < _NEW_NOTE_OCTAVES:
            expected = last_phase + (last_hz + hz) / (2 * FRAME_RATE)
            pull = max(_PULL, 1 / (age + 1)) * min(1.0, 3 * abs(phasor))
            phase = expected + pull * math.sin(2 * math.pi * (phase - expected)) / (2 * math.pi)
        else:
            age = 0
        state[0], state[1], state[2] = hz, phase % 1, age + 1
        phases[frame] = state[1]
    return phases
