"""Putting the changed stretches of a take into the recording."""

from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import dsp
from zoo.base.scratch import blocks, joined
from zoo.chain.edits.contour import FRAME_RATE
from zoo.chain.edits.line import runs_of

_HOP_SECONDS = 0.008
_WINDOW_HOPS, _FADE_HOPS = 4, 4
_JOIN_HOPS = _WINDOW_HOPS + _FADE_HOPS


def _morphed(first: Tensor, second: Tensor, stft: dsp.Stft) -> Tensor:
    """From one (1, time) to the other, over the middle half.

    A plain crossfade would cancel the harmonics that are out of phase. Here each turns to meet
    its twin, by at most half a cycle.
    """
    leaving, coming = stft(first), stft(second)
    frames = torch.arange(leaving.shape[1], device=first.device).to(first)[:, None]
    shares = ((frames - _JOIN_HOPS) / (_FADE_HOPS + 1) + 0.5).clamp(0, 1)
    turn = (coming * leaving.conj() * shares * (1 - shares)).detach().sum(1, True).angle()
    mixed = leaving * torch.polar((1 - shares).expand_as(leaving[0]), shares * turn[0])
    mixed = mixed + coming * torch.polar(shares.expand_as(coming[0]), (shares - 1) * turn[0])
    return stft.inverse(mixed)[:, : first.shape[1]]


def _edges(is_changed: np.ndarray, per_frame: float, reach: int, length: int) -> list[int]:
    """The samples at which the changed stretches start and end in turn, far enough apart."""
    edges: list[int] = []
    for first, last in runs_of(is_changed).tolist():
        start, end = round(first * per_frame) - reach // 2, round(last * per_frame) + reach // 2
        start = 0 if start < reach else min(start, length - reach)
        if edges and start - edges[-1] < 2 * reach:
            edges[-1] = max(end, edges[-1])
        else:
            edges += [start, max(end, start + 2 * reach)]
    return [edge for edge in edges if not edge or edge <= length - reach]


def spliced(take: Tensor, made: Tensor, sample_rate: int, is_changed: np.ndarray) -> Tensor:
    """`made` (1, time) in the frames that are changed, and elsewhere the very samples of `take`."""
    hop, length = round(_HOP_SECONDS * sample_rate), take.shape[1]
    stft, reach = dsp.Stft(_WINDOW_HOPS * hop, hop).to(take), _JOIN_HOPS * hop // 2

    def around(signal: Tensor, edge: int) -> Tensor:
        start, end = edge - 2 * reach, edge + 2 * reach
        return F.pad(signal[:, max(0, start) : end], (max(0, -start), max(0, end - length)))

    def pieces() -> Iterator[Tensor]:
        done, (now, other) = 0, (take, made)
        for edge in _edges(is_changed, sample_rate / FRAME_RATE, reach, length):
            if edge:
                yield from blocks(now[:, done : edge - reach])
                yield _morphed(around(now, edge), around(other, edge), stft)[:, reach:-reach]
                done = edge + reach
            now, other = other, now
        yield from blocks(now[:, done:])

    return joined(piece for piece in pieces() if piece.numel())
