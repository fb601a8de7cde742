"""Clips of different lengths through one component in two passes, however many there are.

On a GPU a pass takes as long for one clip as for many. The first pass takes the padded batch, and
is right for each clip until the padding comes within the component's context. The second takes the
clips' ends, cut to one length, and so meets their true edges.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import torch
from torch import Tensor

from zoo.chain.chunking import common_grid, run_in_chunks, signal_rates
from zoo.chain.clips import Clips, alike
from zoo.chain.roles import Call, Component
from zoo.io.padding import column

_START = Fraction(0)


@dataclass(frozen=True)
class _Pass:
    rows: Sequence[int]
    starts: Sequence[Fraction]
    """In seconds, within each row's clip."""
    seconds: Fraction
    lead: Fraction = _START
    """How much of its start is only context."""


def can_share(component: Component, seconds: Sequence[Fraction]) -> bool:
    """Whether `run_shared` can take clips that last so long."""
    if not component.shares_passes:
        return False
    grid = common_grid(signal_rates(component))
    return all(own % grid == 0 for own in seconds)


def _passes(component: Component, seconds: Sequence[Fraction], clips: Clips) -> Iterator[_Pass]:
    """A clip's second pass, if it has one, comes after its first."""
    names = [option.name for option in component.options]
    has_curve = any(
        own.curve and clips.options[0][own.name] is not None for own in component.options
    )
    grid = common_grid(signal_rates(component))
    for rows in alike(range(len(seconds)), lambda row: clips.key(row, names)):
        context = component.context_seconds(clips.options[rows[0]]) or 0
        margin = math.ceil(context / grid) * grid
        # A curve is cut to its clip, and a short clip has no stretch that is far from both ends.
        apart = [row for row in rows if has_curve or seconds[row] < 2 * margin]
        together = [row for row in rows if row not in apart]
        for own in filter(None, [*alike(apart, seconds.__getitem__), together]):
            longest = max(seconds[row] for row in own)
            yield _Pass(own, [_START] * len(own), longest)
            if margin and (ends := [row for row in own if seconds[row] < longest]):
                yield _Pass(ends, [seconds[row] - 2 * margin for row in ends], 2 * margin, margin)


def _held_frames(count: int, lasts: Sequence[int], like: Tensor) -> Tensor:
    """Frame numbers (rows, count), which stop at each row's last."""
    return torch.arange(count, device=like.device).minimum(column(lasts, like))


def _picked(frames: Tensor, index: Tensor) -> Tensor:
    return frames.index_select(0, index.flatten()).unflatten(0, index.shape)


def _stretches(values: Tensor, rate: Fraction, own: _Pass, seconds: Sequence[Fraction]) -> Tensor:
    """What a pass reads. In the place of padding, which may be NaN, each clip's end is held."""
    spans = list(zip(own.rows, own.starts, strict=True))
    lasts = [int((seconds[row] - start) * rate) - 1 for row, start in spans]
    firsts = [row * values.shape[1] + int(start * rate) for row, start in spans]
    index = _held_frames(int(own.seconds * rate), lasts, values) + column(firsts, values)
    return _picked(values.flatten(0, 1), index)


def _pieced_together(
    outputs: Sequence[Tensor], rate: Fraction, passes: Sequence[_Pass], seconds: Sequence[Fraction]
) -> Tensor:
    frames = torch.cat([made.flatten(0, 1) for made in outputs])
    firsts = itertools.accumulate((made.shape[:2].numel() for made in outputs), initial=0)
    heads: dict[int, int] = {}
    ends: dict[int, tuple[int, int]] = {}
    for own, made, first in zip(passes, outputs, firsts, strict=False):
        for place, (row, start) in enumerate(zip(own.rows, own.starts, strict=True)):
            offset = first + place * made.shape[1] - int(start * rate)
            heads.setdefault(row, offset)
            ends[row] = offset, int((start + own.lead) * rate)
    head, end, switch = (
        column(numbers, frames)
        for numbers in zip(*((heads[row], *ends[row]) for row in sorted(heads)), strict=True)
    )
    time = _held_frames(int(max(seconds) * rate), [int(own * rate) - 1 for own in seconds], frames)
    return _picked(frames, time + torch.where(time < switch, head, end))


def run_shared(
    component: Component, inputs: Mapping[str, Tensor], seconds: Sequence[Fraction], clips: Clips
) -> dict[str, Tensor]:
    """What each clip of padded `inputs` gives alone, with its last frame held as the padding."""
    rates, passes = signal_rates(component), list(_passes(component, seconds, clips))
    names, outputs = [option.name for option in component.options], []
    for own in passes:
        seeds = [clips.options[row]["seed"] for row in own.rows]
        rows = tuple(zip(own.starts, seeds, strict=True))
        is_plain = len(set(rows)) == 1 and not own.starts[0]
        call = Call(clips.options_for(own.rows, names), rows=() if is_plain else rows)
        read = {name: _stretches(inputs[name], rates[name], own, seconds) for name in inputs}
        outputs.append(run_in_chunks(component, read, call))
    return {
        name: _pieced_together([made[name] for made in outputs], rates[name], passes, seconds)
        for name in outputs[0]
    }
