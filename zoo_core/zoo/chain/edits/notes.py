"""The notes that were sung."""

import itertools
from dataclasses import dataclass

import numpy as np

from zoo.chain.edits.contour import FRAME_RATE, Contour

_MIN_FRAMES, _MAX_FRAMES, _NOTE_COST = 14, 2000, 10.0


@dataclass(frozen=True)
class Note:
    """A sung note."""

    start_seconds: float
    end_seconds: float
    pitch: float
    """Its centre, as a MIDI number with a fraction: 69.5 is 50 cents above A4."""


def _cuts(pitch: np.ndarray) -> list[int]:
    sums, squares = (np.append(0, np.cumsum(pitch**power)) for power in (1, 2))
    best, origin = np.full(len(sums), np.inf), np.zeros(len(sums), int)
    best[0] = 0
    for end in range(_MIN_FRAMES, len(sums)):
        starts = np.arange(max(0, end - _MAX_FRAMES), end - _MIN_FRAMES + 1)
        spread = squares[end] - squares[starts] - (sums[end] - sums[starts]) ** 2 / (end - starts)
        costs = best[starts] + spread + _NOTE_COST
        best[end], origin[end] = costs.min(), starts[costs.argmin()]
    cuts = [len(pitch)]
    while cuts[-1]:
        cuts.append(int(origin[cuts[-1]]))
    return cuts[::-1]


def find_notes(contour: Contour) -> list[Note]:
    """The notes in the order of their times. No two overlap."""
    notes = []
    for first, last in np.flatnonzero(np.diff(contour.hz > 0, prepend=0, append=0)).reshape(-1, 2):
        if last - first >= _MIN_FRAMES:
            pitch = 69 + 12 * np.log2(contour.hz[first:last] / 440)
            for start, end in itertools.pairwise(_cuts(pitch)):
                times = (float(first + start) / FRAME_RATE, float(first + end) / FRAME_RATE)
                notes.append(Note(*times, float(np.median(pitch[start:end]))))
    return notes
