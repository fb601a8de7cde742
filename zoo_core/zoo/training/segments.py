"""Drawing voices, recordings and segments at random, and stacking them into batches."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from zoo.training.recipe import Recording
from zoo.training.recordings import Length, Voices, frame_count


def draw_voices(groups: Voices, count: int, random: np.random.Generator) -> list[str]:
    """Draw names by the root of each voice's length, so that a long one crowds out no other."""
    chances = np.sqrt([sum(map(frame_count, group)) for group in groups.values()])
    return random.choice(list(groups), count, p=chances / chances.sum()).tolist()


def draw_recordings(
    recordings: Sequence[Recording],
    count: int,
    random: np.random.Generator,
    length: Length = frame_count,
) -> list[Recording]:
    """Draw recordings with replacement, each in proportion to its `length`."""
    lengths = np.array([length(recording) for recording in recordings], float)
    picks = random.choice(len(recordings), count, p=lengths / lengths.sum())
    return [recordings[index] for index in picks]


def draw_frames(total: int, frames: int, random: np.random.Generator, earliest: int = 0) -> Tensor:
    """The indices (frames,) of a random run of `total` frames, which repeat if they are too few.

    Starts from a negative `earliest` to 0 all count as 0, which favours a recording's beginning.
    """
    start = max(0, int(random.integers(earliest, max(1, total - frames))))
    return (start + torch.arange(frames)) % total


def cut_segment(values: Tensor, start: int, length: int, fill: float = 0) -> Tensor:
    """`length` values of (time,) from `start` on. What lies outside them is `fill`."""
    inside = values[max(0, start) : max(0, start + length)]
    before = min(length, max(0, -start))
    return F.pad(inside, (before, length - before - len(inside)), value=fill)


def samples_of_frames(samples: Tensor, frames: Tensor, hop: int) -> Tensor:
    """Of `samples` (time,), the hop that starts at each of the indices `frames`, end to end."""
    first, last = int(frames.min()), int(frames.max())
    hops = cut_segment(samples, first * hop, (last + 1 - first) * hop).view(-1, hop)
    return hops[frames - first].flatten()


def stack_segments(segments: Sequence[Recording]) -> dict[str, Tensor]:
    """A batch of the tensors that the first segment names, each with a new first axis."""
    return {name: torch.stack([item[name] for item in segments]) for name in segments[0]}
