"""The line about which a vibrato swings.

Half a period apart, the two sides of a vibrato cancel, whatever its depth. Where they do so through
a whole window, that window has a vibrato. Each frame takes the centre of the best window that
holds it, which is one that does not reach into the next note, so that steps stay sharp.
"""

import numpy as np

from zoo.chain.edits.frames import moving_max, moving_mean, shifted

_HALF_PERIOD_FRAMES = (12, 13, 14, 16, 18, 20, 22, 24, 26)
"""From 8.3 to 3.8 Hz."""
# With fewer, a short note between two others would pass for a swing.
_PERIODS = 2.0
_MAX_DEPTH_SEMITONES = 2.2
_MAX_MISFIT = 0.06
"""The power that does not cancel, as a share of what does."""
_JITTER_SEMITONES = 0.02
_MIN_KURTOSIS = 1.3
"""A sine has 1.5. Two notes that are each held in turn have little more than 1."""


def without_vibrato(pitch: np.ndarray, is_sung: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pitch with each vibrato's centre in its place, and the depth in semitones, or 0."""
    line, depth, frames = pitch.copy(), np.zeros(len(pitch)), np.arange(len(pitch))
    least = np.full(len(pitch), _MAX_MISFIT)
    for half in _HALF_PERIOD_FRAMES:
        length, later = round(2 * half * _PERIODS), shifted(pitch, half)
        middle, swing = (pitch + later) / 2, (pitch - later) / 2
        terms = middle, middle**2, swing**2, np.square(swing**2)
        centre, square, power, fourth = (
            moving_mean(values, 0, length - half - 1) for values in terms
        )
        misfit = ((square - centre**2 + _JITTER_SEMITONES**2) / (power + 1e-9)).clip(0, 1)
        is_broken = moving_max(np.append(~is_sung, True), 0, length - 1)[:-1]
        is_trill = fourth < _MIN_KURTOSIS * power**2
        misfit[is_broken | is_trill | (2 * power > _MAX_DEPTH_SEMITONES**2)] = 1
        # A window's place rides in the low digits, so one search gives the best and where it is.
        ranks = (misfit * 1e4).astype(np.int64) * len(pitch) + frames
        best = -moving_max(-ranks, 1 - length, 0) % len(pitch)
        best = best[is_better := misfit[best] < least]
        least[is_better], line[is_better] = misfit[best], centre[best]
        depth[is_better] = np.sqrt(2 * power[best])
    return line, depth
