"""Putting the changed stretches of a take into the recording."""

from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import dsp
from zoo.base.scratch import blocks, joined
from zoo.chain.edits.contour import FRAME_RATE
from zoo.chain.edits.frames import runs_of

# Two periods of a low voice. A longer join smears the consonants beside it.
_JOIN_SECONDS = 0.025
# Neighbouring steps of a join differ by so little phase that their crossfade dips 0.2 dB.
_STEPS = 8


def _morphed(first: Tensor, second: Tensor) -> Tensor:
    """The middle half of two signals (1, time), going from the first to the second.

    A plain crossfade would cancel the harmonics that are out of phase. Here each turns to meet
    its twin, by at most half a cycle.
    """
    length, pair = first.shape[1], torch.cat([first, second])
    place = torch.linspace(-2, 2, length, device=pair.device).to(pair)
    middle, whole = (
        (torch.pi / 2 * own.clamp(0, 1)).cos() ** 2 for own in (place.abs(), place.abs() - 1)
    )
    (leaving, coming), heard = torch.fft.rfft(pair * whole), torch.fft.rfft(pair.detach() * middle)
    turn = (heard[1] * heard[0].conj()).angle()
    shares = torch.linspace(0, 1, _STEPS + 1, device=pair.device).to(pair)[:, None]
    met = leaving * (1 - shares) + coming * dsp.from_log_polar(0 * turn, -turn) * shares
    steps = torch.fft.irfft(met * dsp.from_log_polar(0 * turn, shares * turn), length)
    weights = (1 - _STEPS * ((place + 1) / 2 - shares).abs()).relu()
    join = (steps * weights).sum(dim=0, keepdim=True)[:, length // 4 : -length // 4]
    # Turned harmonics give a clipped wave higher peaks than either side has.
    ceiling = pair.detach().abs().max().clamp(min=1)
    return join.clamp(-ceiling, ceiling)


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
    reach, length = round(_JOIN_SECONDS / 2 * sample_rate), take.shape[1]

    def around(signal: Tensor, edge: int) -> Tensor:
        start, end = edge - 2 * reach, edge + 2 * reach
        return F.pad(signal[:, max(0, start) : end], (max(0, -start), max(0, end - length)))

    def pieces() -> Iterator[Tensor]:
        done, (now, other) = 0, (take, made)
        for edge in _edges(is_changed, sample_rate / FRAME_RATE, reach, length):
            if edge:
                yield from blocks(now[:, done : edge - reach])
                yield _morphed(around(now, edge), around(other, edge))
                done = edge + reach
            now, other = other, now
        yield from blocks(now[:, done:])

    return joined(piece for piece in pieces() if piece.numel())
