"""The best path through each frame's candidates for the pitch."""

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from zoo.base.devices import can_read
from zoo.base.errors import BadValue
from zoo.dsp.arguments import Signal, takes

_OCTAVE_JUMP_COST_SECONDS = 0.004
_VOICING_CHANGE_COST_SECONDS = 0.0014
_BLOCK_FRAMES, _BLOCK_PAIRS = 512, 4096


def _step_scores(f0_hz: Tensor, strength: Tensor, frame_rate: float) -> Tensor:
    """What each step from a frame to the next gains, as (..., frames - 1, to, from)."""
    octaves = f0_hz.clamp(min=1).log2()
    cost = (octaves[..., 1:, :, None] - octaves[..., :-1, None, :]).abs_()
    cost *= _OCTAVE_JUMP_COST_SECONDS * frame_rate
    for changes in (cost[..., 0, 1:], cost[..., 1:, 0]):
        changes.fill_(_VOICING_CHANGE_COST_SECONDS * frame_rate)
    return strength[..., 1:, :, None].double() - cost.double()


def _frame_by_frame(f0_hz: Tensor, strength: Tensor, frame_rate: float) -> Tensor:
    """Viterbi's search through (frames, candidates), which takes the least arithmetic."""
    score, origins = strength[0].double().numpy(), np.zeros(f0_hz.shape, np.uint8)
    for first in range(1, len(f0_hz), _BLOCK_FRAMES):
        own = slice(first - 1, first + _BLOCK_FRAMES)
        routes = _step_scores(f0_hz[own], strength[own], frame_rate).numpy()
        for step in routes:
            step += score
            score = np.maximum.reduce(step, 1)
        origins[first : first + _BLOCK_FRAMES] = routes.argmax(axis=2)
    path, steps, width = [int(score.argmax())], origins.tobytes(), len(origins[0])
    for frame in range(len(origins) - 1, 0, -1):
        path.append(steps[frame * width + path[-1]])
    return torch.from_numpy(np.array(path[::-1]))


def _by_halves(scores: Tensor) -> Tensor:
    """The best path (batch, steps + 1) through (batch, steps, to, from), in log2(steps) rounds.

    Two steps become one through their best middle. The coarser path then tells which that is.
    """
    steps, width = scores.shape[1:3]
    if steps == 1:
        best = scores.flatten(1).argmax(dim=1)
        return torch.stack([best % width, best // width], dim=1)
    pairs = F.pad(scores, (0, 0, 0, 0, 0, steps % 2)).unflatten(1, (-1, 2)).split(_BLOCK_PAIRS, 1)
    joined = [(own[:, :, 1, :, :, None] + own[:, :, 0, None]).max(dim=3) for own in pairs]
    scores, middles = (torch.cat(parts, dim=1) for parts in zip(*joined, strict=True))
    del pairs, joined
    ends = _by_halves(scores)
    middles = middles.flatten(2).gather(2, ends[:, :-1].add(ends[:, 1:], alpha=width)[..., None])
    path = torch.stack([ends[:, :-1], middles[..., 0]], dim=2).flatten(1)
    return path if steps % 2 else torch.cat([path, ends[:, -1:]], dim=1)


@takes(
    f0_hz=Signal("frames", "candidates", rows=True),
    strength=Signal("frames", "candidates", rows=True),
    frame_rate=float,
)
@torch.no_grad()
def best_pitch_path(f0_hz: Tensor, strength: Tensor, frame_rate: float) -> Tensor:
    """Viterbi search through (..., frames, candidates), where candidate 0 is "unvoiced".

    It gives each frame's candidate, (..., frames). At 100 frames a second, an octave's jump costs
    0.4 of `strength`, and a change of voicing 0.14.
    """
    if f0_hz.shape != strength.shape or not f0_hz.numel():
        raise BadValue(
            "best_pitch_path needs f0_hz and strength in one shape, (..., frames, candidates)."
        )
    if can_read(f0_hz):
        rows = zip(f0_hz.detach(), strength.detach(), strict=True)
        return torch.stack([_frame_by_frame(*row, frame_rate) for row in rows])
    start = strength[:, :1, :, None].double().expand(-1, -1, -1, f0_hz.shape[2])
    return _by_halves(torch.cat([start, _step_scores(f0_hz, strength, frame_rate)], dim=1))[:, 1:]
