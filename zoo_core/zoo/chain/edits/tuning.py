"""Moving a line's notes onto a key."""

import math

import numpy as np

from zoo.chain.edits.contour import FRAME_RATE
from zoo.chain.edits.keys import Key
from zoo.chain.edits.line import Line, frames_of

IN_TUNE_SEMITONES = 0.05
"""Listeners tell no smaller step, so such a note stays the recording."""
_DECAYS = 7  # time constants, after which a thousandth is left


def _followed(semitones: np.ndarray, seconds: float) -> np.ndarray:
    """Through a one-pole filter with that time constant."""
    frames = seconds * FRAME_RATE
    response = np.exp(-np.arange(math.ceil(_DECAYS * frames) + 1) / max(frames, 1e-3))
    return np.convolve(semitones, response / response.sum())[: len(semitones)]


def tuned(line: Line, key: Key, amount: float, retune_seconds: float | None) -> Line:
    """Move each note `amount` of the way to the nearest one of `key`.

    With `retune_seconds`, each moment of a note is pulled there with that time constant, which
    flattens whatever is slower. Otherwise the note moves as a whole.
    """
    targets = key.nearest(line.centres)
    steps = amount * (targets - line.centres)
    if retune_seconds is None:
        return line.moved(np.where(abs(steps) > amount * IN_TUNE_SEMITONES, steps, 0))
    # What is too short or too unsteady for a note steps through the scale.
    wanted = np.where(line.is_voiced, key.nearest(np.nan_to_num(line.pitch)), np.nan)
    for note, target in zip(line.notes, targets, strict=True):
        wanted[frames_of(note)] = target
    errors = np.nan_to_num(wanted - line.pitch)
    for frames in map(frames_of, line.notes):
        errors[frames] *= (abs(errors[frames]) > IN_TUNE_SEMITONES).any()
    return line.moved(steps, amount * _followed(errors, retune_seconds))
