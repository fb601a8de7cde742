"""Where a change of tempo puts each moment: vowels and rests give or take the time."""

import numpy as np

from zoo.chain.edits.contour import FRAME_RATE
from zoo.chain.edits.frames import moving_max
from zoo.chain.edits.outline import Outline

# From an even stretch. A slower tempo allows as much more.
_MAX_DRIFT_SECONDS = 0.04
_CONSONANT_GIVE, _ATTACK_GIVE = 0.25, 0.01
# Under the loudest frame nearby: a frame goes from vowel to consonant, and from that to rest.
_VOWEL_DB, _REST_DB, _NEARBY_FRAMES = (-20, -8), (-45, -33), 60
_ATTACK_FRAMES = 2
_SPAN_FRAMES, _MIN_SPAN_FRAMES = 60, 20
# Shorter than this, the splices of a vowel leave no room for their crossfades.
_MIN_STRETCH = 0.3


def _give(outline: Outline) -> np.ndarray:
    """How readily each frame changes its length, from almost 0 to 1."""
    relative_db = outline.level_db - moving_max(outline.level_db, -_NEARBY_FRAMES, _NEARBY_FRAMES)
    vowel = (outline.hz > 0) * np.interp(relative_db, _VOWEL_DB, (0, 1))
    rest = np.interp(relative_db, _REST_DB, (1, 0))
    give = np.maximum(vowel, rest).clip(min=_CONSONANT_GIVE)
    return np.where(outline.attack_frames > _ATTACK_FRAMES, give, _ATTACK_GIVE)


def _anchors(is_voiced: np.ndarray) -> np.ndarray:
    """The frames that stay on the beat: where the voice sets in, and enough others between."""
    anchors = [len(is_voiced)]
    onsets = np.flatnonzero(is_voiced[1:] & ~is_voiced[:-1]) + 1
    # Backwards, so that a consonant shares its span with what comes before it, as in singing.
    for onset in [*onsets[::-1].tolist(), 0]:
        anchors += range(anchors[-1] - _SPAN_FRAMES, onset + _MIN_SPAN_FRAMES, -_SPAN_FRAMES)
        if onset == 0 or anchors[-1] - onset >= _MIN_SPAN_FRAMES:
            anchors.append(onset)
    return np.array(anchors[::-1])


def added_seconds(outline: Outline, stretch: float) -> np.ndarray:
    """How much later each frame sounds in a take that lasts `stretch` times as long."""
    give, anchors = _give(outline), _anchors(outline.hz > 0)
    starts, lengths = anchors[:-1], np.diff(anchors)
    mean_give = np.repeat(np.add.reduceat(give, starts) / lengths, lengths)
    uneven = (stretch - 1) * (give / mean_give - 1)
    excess = np.maximum(
        np.abs(np.cumsum(uneven)) / (_MAX_DRIFT_SECONDS * max(1, stretch) * FRAME_RATE),
        -uneven / (stretch - _MIN_STRETCH),
    )
    uneven /= np.repeat(np.maximum.reduceat(excess, starts).clip(min=1), lengths)
    steps = stretch - 1 + uneven
    return (np.cumsum(steps) - steps) / FRAME_RATE
