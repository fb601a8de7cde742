"""A sung line: a pitch for each frame, and the note that each frame belongs to."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from zoo.chain.edits.contour import FRAME_RATE, Contour, pitch_of
from zoo.chain.edits.notes import Note, find_notes

# From one note's correction to the next one's. A singer takes about as long over a step.
_GLIDE_SECONDS = 0.05


def smoothed(values: np.ndarray, seconds: float) -> np.ndarray:
    """Under a Hann window of that length. The ends are held."""
    reach = round(seconds * FRAME_RATE / 2)
    window = np.hanning(2 * reach + 1)
    return np.convolve(np.pad(values, reach, "edge"), window / window.sum(), "valid")


def nearest_marked(marks: np.ndarray, is_voiced: np.ndarray) -> np.ndarray:
    """For each frame, the nearest one that is marked. One across a rest counts as far away."""
    places, marked = np.cumsum(np.where(is_voiced, 1, FRAME_RATE)), np.flatnonzero(marks)
    return marked[np.searchsorted((places[marked[1:]] + places[marked[:-1]]) / 2, places)]


def frames_of(note: Note) -> slice:
    """The frames that a note spans."""
    return slice(round(note.start_seconds * FRAME_RATE), round(note.end_seconds * FRAME_RATE))


@dataclass(frozen=True)
class Line:
    """What is sung, or is to be."""

    pitch: np.ndarray
    """A MIDI number for each frame of the contour, and NaN where there is none."""
    notes: Sequence[Note]

    @classmethod
    def of(cls, contour: Contour) -> "Line":
        """As it was sung."""
        return cls(pitch_of(contour.hz), find_notes(contour))

    @property
    def is_voiced(self) -> np.ndarray:
        return ~np.isnan(self.pitch)

    @property
    def centres(self) -> np.ndarray:
        """The pitch of each note."""
        return np.array([note.pitch for note in self.notes])

    def by_frame(self, values: np.ndarray) -> np.ndarray:
        """A value a note, as one a frame. A frame outside all notes gets its neighbour's."""
        spread = np.full(len(self.pitch), np.nan)
        for note, value in zip(self.notes, values, strict=True):
            spread[frames_of(note)] = value
        if np.isnan(spread).all():
            return np.zeros_like(spread)
        return spread[nearest_marked(~np.isnan(spread), self.is_voiced)]

    def moved(self, semitones: np.ndarray, by_frame: np.ndarray | None = None) -> "Line":
        """With each note moved by its `semitones`, as a whole unless `by_frame` says otherwise."""
        if by_frame is None:
            by_frame = smoothed(self.by_frame(semitones), _GLIDE_SECONDS)
        pairs = zip(self.notes, semitones.tolist(), strict=True)
        notes = [replace(note, pitch=note.pitch + step) for note, step in pairs]
        return Line(self.pitch + by_frame, notes)
