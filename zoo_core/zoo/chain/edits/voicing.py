"""Which frames are sung. A breath, a hum or a room's echo may have a pitch too."""

import numpy as np

from zoo.chain.edits.contour import FRAME_RATE, Contour
from zoo.chain.edits.frames import moving_max, moving_mean, runs_of

_NEARBY_FRAMES = 2 * FRAME_RATE
_UNDER_NEARBY_DB, _UNDER_LOUDEST_DB = 30, 50
_OVER_BACKGROUND_DB = 5.0
# How far under the singing the quietest stretch must lie to count as background.
_UNPITCHED_BACKGROUND_DB, _HUM_DB, _HUM_FRAMES = 10, 25, 60
_STRAY_FRAMES, _DROPOUT_FRAMES = 3, 4


def _background_db(contour: Contour, loudest_db: float) -> float:
    """The level between phrases. A take with no rest has none: its quietest stretch is a note."""
    level_db = moving_mean(contour.level_db, -10, 10)
    floor_db = float(np.percentile(level_db, 2))
    has_pitch = contour.hz[level_db < floor_db + _OVER_BACKGROUND_DB] > 0
    is_noise = has_pitch.mean() < 0.5 and floor_db < loudest_db - _UNPITCHED_BACKGROUND_DB
    is_hum = len(has_pitch) > _HUM_FRAMES and floor_db < loudest_db - _HUM_DB
    return floor_db if is_noise or is_hum else -np.inf


def sung_frames(contour: Contour) -> np.ndarray:
    """True for each frame of singing, and for a brief gap of the pitch within it."""
    level_db = np.where(contour.hz > 0, contour.level_db, -np.inf)
    loudest_db = float(level_db.max())
    least_db = max(
        loudest_db - _UNDER_LOUDEST_DB, _background_db(contour, loudest_db) + _OVER_BACKGROUND_DB
    )
    nearby_db = moving_max(level_db, -_NEARBY_FRAMES, _NEARBY_FRAMES)
    is_sung = level_db > np.maximum(nearby_db - _UNDER_NEARBY_DB, least_db)
    for start, end in runs_of(is_sung):
        is_sung[start:end] = end - start > _STRAY_FRAMES
    for start, end in runs_of(~is_sung):
        is_sung[start:end] = start > 0 and end < len(is_sung) and end - start <= _DROPOUT_FRAMES
    return is_sung
