"""Where a syllable starts, which is all that parts two notes of one pitch."""

import numpy as np

from zoo.chain.edits.contour import FORMANT_BANDS, Contour
from zoo.chain.edits.frames import moving_max, moving_mean, shifted

_RISE_FRAMES, _DIP_FRAMES = 3, 15
# The frames on each side whose timbres are compared. A consonant is quick, and a new vowel slow.
_QUICK_FRAMES, _SLOW_FRAMES = (1, 7), (6, 25)
# What a decibel of each sign counts for.
_RISE, _DIP, _LEVEL_DIP, _QUICK_CHANGE, _SLOW_CHANGE = 0.22, 0.4, 0.3, 0.3, 0.2
_UNREMARKABLE = 2.0
# Level and timbre swing with a vibrato, so near one they count for less.
_VIBRATO_FRAMES, _DOUBT_PER_SEMITONE = 30, 0.75


def sonority_db(contour: Contour) -> np.ndarray:
    """The level of the formants. It falls in a nasal or a liquid, though the whole level holds."""
    return moving_mean(contour.bands_db[:, FORMANT_BANDS].mean(axis=1), -1, 1)


def _rise_and_dip_db(level_db: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How far it rises at each frame, and how much of that makes up for a fall just before."""
    rise = (shifted(level_db, _RISE_FRAMES) - shifted(level_db, -_RISE_FRAMES)).clip(0)
    before = moving_max(level_db, -_DIP_FRAMES - _RISE_FRAMES, -_RISE_FRAMES)
    bottom = -moving_max(-level_db, -2 * _RISE_FRAMES, 0)
    return rise, (before - bottom).clip(0, rise)


def _timbre_change_db(contour: Contour, first: int, last: int) -> np.ndarray:
    shapes = (contour.bands_db - contour.level_db[:, None]).T[:-1]  # the top band is mostly hiss
    ahead = np.column_stack([moving_mean(shape, first, last) for shape in shapes])
    return np.sqrt(np.square(ahead - shifted(ahead, -first - last)).mean(axis=1))


def syllable_strength(contour: Contour, vibrato_semitones: np.ndarray) -> np.ndarray:
    """For each frame, how clearly a vowel starts there. It is 0 within a held one."""
    rise, dip = _rise_and_dip_db(sonority_db(contour))
    _, level_dip = _rise_and_dip_db(moving_mean(contour.level_db, -1, 1))
    signs = _RISE * rise + _DIP * dip + _LEVEL_DIP * level_dip
    signs += _QUICK_CHANGE * _timbre_change_db(contour, *_QUICK_FRAMES)
    signs += _SLOW_CHANGE * _timbre_change_db(contour, *_SLOW_FRAMES)
    nearby = moving_max(vibrato_semitones, -_VIBRATO_FRAMES, _VIBRATO_FRAMES)
    return (signs / (1 + _DOUBT_PER_SEMITONE * nearby) - _UNREMARKABLE).clip(0)
