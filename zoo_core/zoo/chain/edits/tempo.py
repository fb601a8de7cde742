"""A take at another tempo, with its pitch and formants kept."""

import numpy as np
from torch import Tensor

from zoo.chain.each_channel import agreed
from zoo.chain.edits.contour import FRAME_RATE
from zoo.chain.edits.crossfades import crossfaded
from zoo.chain.edits.outline import outline_of
from zoo.chain.edits.splices import plan_splices
from zoo.chain.edits.time_map import added_seconds


def retimed_length(length: int, tempo: float) -> int:
    """How many samples a take of `length` has at `tempo`. One sample is not rounded away."""
    return max(1, round(length / tempo))


def at_tempo(samples: Tensor, sample_rate: int, tempo: float) -> tuple[Tensor, np.ndarray]:
    """`samples` (time,) played `tempo` times as fast, from 0.5 to 2.

    Also gives, for each frame of the result at the contour's rate, the moment of the take that it
    came from, in seconds.
    """
    length = retimed_length(len(samples), tempo)
    heard = samples.detach().cpu()
    outline = outline_of(heard, sample_rate)
    added = agreed("time_map", lambda: added_seconds(outline, 1 / tempo))
    seconds = np.arange(len(added)) / FRAME_RATE
    frames = np.arange(1 + length * FRAME_RATE // sample_rate)
    source_seconds = np.interp(frames / FRAME_RATE, seconds + added, seconds)
    if length == len(samples):
        return samples, source_seconds
    splices = plan_splices(heard.numpy(), sample_rate, outline, added, length)
    return crossfaded(samples, splices, length), source_seconds
