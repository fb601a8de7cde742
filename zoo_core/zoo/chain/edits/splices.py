"""Where to cut a take, so that it follows a time map and its waveform runs on through each cut."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from zoo.chain.edits.contour import FRAME_RATE, Contour

_MIN_JUMP_SECONDS = 0.006
_UNVOICED_JUMP_SECONDS, _UNVOICED_SEARCH = 0.012, 0.35
_SEARCH_PERIODS = 0.12
_MAX_FADE_JUMPS = 2.0


class Splice(NamedTuple):
    """A crossfade to another place in the take. Times are in samples."""

    time: float
    """Its middle, in the result."""
    delay: float
    """How much later than in the take the sound comes after it."""
    longest_fade: float
    likeness: float
    """The correlation of the two sounds."""


def _best_jump(
    samples: np.ndarray, centre: float, jump: float, search: float
) -> tuple[float, float]:
    """The lag near `jump` at which the take best repeats around `centre`, and how well it does."""
    width, least, most = int(jump), int(jump - search) - 1, int(jump + search) + 2
    start = max(0, min(int(centre - jump), len(samples) - width - most))
    piece = samples[start : start + width + most].astype(np.float64)
    if len(piece) < width + most or least < 1:
        return jump, 0.0
    early, late = piece[:width], piece[least:]
    energies = np.concatenate(((0.0,), (late * late).cumsum()))
    products = (energies[width:] - energies[:-width]) * early.dot(early)
    scores = np.correlate(late, early) / np.sqrt(products + 1e-60)
    best = int(scores[1:-1].argmax()) + 1
    left, middle, right = scores[best - 1 : best + 2].tolist()
    if middle <= 0:
        return jump, 0.0
    bend = 2 * middle - left - right
    shift = 0.5 * (right - left) / bend if middle > max(left, right) else 0.0
    return least + best + shift, min(middle, 1.0)


def plan_splices(
    samples: np.ndarray, sample_rate: int, contour: Contour, added_seconds: np.ndarray, length: int
) -> Iterator[Splice]:
    """The splices that make `length` samples, with each frame `added_seconds` later."""
    sign, hop = math.copysign(1, length - len(samples)), sample_rate / FRAME_RATE
    is_voiced = contour.hz > 0
    periods = sample_rate / np.where(is_voiced, contour.hz, 1 / _UNVOICED_JUMP_SECONDS)
    jumps = periods * np.ceil(_MIN_JUMP_SECONDS * sample_rate / periods)
    searches = periods * np.where(is_voiced, _SEARCH_PERIODS, _UNVOICED_SEARCH)
    # A splice is due where the map has run half a jump ahead.
    due = np.maximum.accumulate(sign * added_seconds * sample_rate - jumps / 2)
    places = np.arange(len(due)) * hop
    delay, time, final_delay = 0.0, 0.0, length - len(samples)
    while True:
        centre = float(np.interp(sign * delay, due, places))
        frame = round(centre / hop)
        jump = min(float(jumps[frame]), max(1, len(samples) / 4))
        # Each side of a crossfade needs sound to its end.
        centre = max(jump, min(centre, len(samples) - 1.5 * jump))
        search = min(float(searches[frame]), jump / 2)
        jump, likeness = _best_jump(samples, centre, jump, search)
        if delay >= final_delay if sign > 0 else delay - jump < final_delay:
            return
        time = max(centre + delay + sign * jump / 2, time + jump / 4)
        room = min(centre, len(samples) - centre) - jump / 2
        delay += sign * jump
        yield Splice(time, delay, max(1, min(_MAX_FADE_JUMPS * jump, 2 * room)), likeness)
