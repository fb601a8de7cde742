"""`pitch_shift="auto"` for a take whose end is not known yet."""

import math

import numpy as np

from zoo.kernels.jit import compiled

_MEMORY = math.exp(-1 / 3000)
# While it has heard fewer frames than this, it may change its mind in the middle of a note.
_GUESSING_FRAMES = 20
_SURE_FRAMES = 50
_PAUSE_FRAMES = 4
# Loud frames lie about this far above a voice's median pitch.
_LOUD_OCTAVES = 0.08
# How far past halfway to the next octave the register must lie, at first and when it is sure.
_FIRST_MARGIN, _SURE_MARGIN = 0.1, 0.25


def new_chooser() -> np.ndarray:
    """The empty state of `choose_octave`."""
    return np.zeros(6)


@compiled
def choose_octave(chooser: np.ndarray, f0_hz: float, level_db: float, register_hz: float) -> float:
    """For the next frame, the octave that brings the source's register nearest to the target's.

    Frames count by their amplitude, and a new peak discounts all before it, so the first note
    outweighs any hum. Once settled, the octave changes only between notes, on clear evidence.
    """
    weight, weighted_pitch, peak, chosen_for_hz, octaves, silent_frames = chooser
    silent_frames = 0 if f0_hz else silent_frames + 1
    if f0_hz:
        amplitude = 10 ** (min(max(level_db, -140.0), 0.0) / 20)
        kept = _MEMORY * min(1.0, peak / amplitude)
        weight = kept * weight + amplitude
        weighted_pitch = kept * weighted_pitch + amplitude * math.log2(f0_hz)
        peak = max(_MEMORY * peak, amplitude)
    if weight:
        distance = math.log2(register_hz) - weighted_pitch / weight + _LOUD_OCTAVES
        heard_frames = weight / peak
        sureness = min(1, heard_frames / _SURE_FRAMES)
        margin = _FIRST_MARGIN + (_SURE_MARGIN - _FIRST_MARGIN) * sureness
        may_change = silent_frames >= _PAUSE_FRAMES or heard_frames < _GUESSING_FRAMES
        if register_hz != chosen_for_hz or (may_change and abs(distance - octaves) > 0.5 + margin):
            octaves, chosen_for_hz = np.rint(distance), register_hz
    chooser[:] = weight, weighted_pitch, peak, chosen_for_hz, octaves, silent_frames
    return octaves
