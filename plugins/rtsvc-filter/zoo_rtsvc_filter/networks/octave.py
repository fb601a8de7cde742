"""`pitch_shift="auto"` for a take whose end is not known yet."""

import math

_MEMORY = math.exp(-1 / 3000)
# While it has heard fewer frames than this, it may change its mind in the middle of a note.
_GUESSING_FRAMES = 20
_SURE_FRAMES = 50
_PAUSE_FRAMES = 4
# Loud frames lie about this far above a voice's median pitch.
_LOUD_OCTAVES = 0.08
# How far past halfway to the next octave the register must lie, at first and when it is sure.
_FIRST_MARGIN, _SURE_MARGIN = 0.1, 0.25


class OctaveChooser:
    """The octave that brings the source's register nearest to the target's.

    Frames count by their amplitude, and a new peak discounts all before it, so the first note
    outweighs any hum. Once settled, the octave changes only between notes, on clear evidence.
    """

    def __init__(self) -> None:
        self._weight = self._weighted_pitch = self._peak = self._register_hz = 0.0
        self._octaves = self._silent_frames = 0

    def step(self, f0_hz: float, level_db: float, register_hz: float) -> int:
        self._silent_frames = 0 if f0_hz else self._silent_frames + 1
        if f0_hz:
            amplitude = 10 ** (min(max(level_db, -140.0), 0.0) / 20)
            kept = _MEMORY * min(1.0, self._peak / amplitude)
            self._weight = kept * self._weight + amplitude
            self._weighted_pitch = kept * self._weighted_pitch + amplitude * math.log2(f0_hz)
            self._peak = max(_MEMORY * self._peak, amplitude)
        if not self._weight:
            return 0
        distance = math.log2(register_hz) - self._weighted_pitch / self._weight + _LOUD_OCTAVES
        heard_frames = self._weight / self._peak
        margin = _FIRST_MARGIN + (_SURE_MARGIN - _FIRST_MARGIN) * min(
            1, heard_frames / _SURE_FRAMES
        )
        may_change = self._silent_frames >= _PAUSE_FRAMES or heard_frames < _GUESSING_FRAMES
        is_off = abs(distance - self._octaves) > 0.5 + margin
        if register_hz != self._register_hz or (may_change and is_off):
            self._octaves, self._register_hz = round(distance), register_hz
        return self._octaves
