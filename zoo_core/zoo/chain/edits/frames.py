"""Sliding windows over values that are given frame by frame. Past an end, its value is held."""

import numpy as np


def shifted(values: np.ndarray, frames: int) -> np.ndarray:
    """At each frame, the value so many frames later."""
    return values.take(np.arange(frames, frames + len(values)), axis=0, mode="clip")


def moving_mean(values: np.ndarray, first: int, last: int) -> np.ndarray:
    """At each frame, the mean from `first` to `last` frames later, both included."""
    held = values.take(np.arange(first, len(values) + last), mode="clip")
    return np.convolve(held, np.full(last - first + 1, 1 / (last - first + 1)), "valid")


def moving_max(values: np.ndarray, first: int, last: int) -> np.ndarray:
    """At each frame, the most from `first` to `last` frames later, both included."""
    most, width = values.take(np.arange(first, len(values) + last), mode="clip"), 1
    while step := min(width, last - first + 1 - width):
        most, width = np.maximum(most[:-step], most[step:]), width + step
    return most


def runs_of(flags: np.ndarray) -> np.ndarray:
    """Each unbroken run of true `flags`, as its first frame and the one after its last."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
