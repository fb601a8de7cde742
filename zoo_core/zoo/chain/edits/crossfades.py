"""Playing a take through its splices. This is linear in the samples, and passes their gradient."""

import math
from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from zoo.base import scratch
from zoo.base.devices import constant
from zoo.chain.edits.splices import Splice

# A stretch between two splices is delayed by a windowed sinc, a tile at a time.
_FFT_SIZE, _REACH, _FRACTIONS, _KAISER_BETA = 256, 16, 128, 6.0
_TILE = _FFT_SIZE - 2 * _REACH
_BLOCK_SAMPLES = 512 * _TILE


def _delay_spectra() -> Tensor:
    """Of the filters (fractions, bins, 2) that delay by each fraction of a sample."""
    times = np.arange(-_REACH, _REACH + 1) - np.arange(_FRACTIONS)[:, None] / _FRACTIONS
    window = np.i0(_KAISER_BETA * np.sqrt(1 - (times / (_REACH + 1)) ** 2)) / np.i0(_KAISER_BETA)
    return torch.view_as_real(torch.fft.rfft(torch.from_numpy(np.sinc(times) * window), _FFT_SIZE))


def _delayed_tiles(samples: Tensor, starts: np.ndarray, delays: np.ndarray) -> Tensor:
    """The tiles (count, tile) from `starts` on, of the take under each one's delay."""
    whole, fraction = np.divmod(np.rint(delays * _FRACTIONS).astype(np.int64), _FRACTIONS)
    firsts = starts - whole - _REACH
    low, high = int(firsts.min()), int(firsts.max()) + _FFT_SIZE
    piece, before = samples[max(0, low) : max(0, high)], min(max(0, -low), high - low)
    piece = F.pad(piece, (before, high - low - before - len(piece)))
    rows, kinds = (torch.from_numpy(index).to(samples.device) for index in (firsts - low, fraction))
    spectra = torch.fft.rfft(piece.unfold(0, _FFT_SIZE, 1).index_select(0, rows))
    filters = torch.view_as_complex(constant(_delay_spectra, like=samples).index_select(0, kinds))
    return torch.fft.irfft(spectra * filters)[:, 2 * _REACH :]


def _faded_in(phases: Tensor, unlikeness: Tensor) -> Tensor:
    """Gains from 0 to 1 as `phases` go from -pi/2 to pi/2, which keep the power of a crossfade."""
    sine = phases.clamp_(-math.pi / 2, math.pi / 2).sin_()
    powers = sine.square().sub_(1).mul_(unlikeness).add_(2).mul_(2)
    return sine.add_(1).mul_(powers.rsqrt_())


def _block(samples: Tensor, splices: list[Splice], start: int, end: int) -> Tensor:
    times, delays, fades, likeness, directions = np.array(splices).T
    gaps = np.diff(times, prepend=-np.inf, append=np.inf)
    halves = np.minimum(fades, np.minimum(gaps[:-1], gaps[1:])) / 2
    count = -(-(end - start) // _TILE)
    firsts = np.floor((times - halves - start)[:-1] / _TILE).clip(0, count).astype(np.int64)
    ends = np.ceil((times + halves - start)[1:] / _TILE).clip(0, count).astype(np.int64)
    # Each stretch between two splices, once for each tile that it sounds in.
    stretch = np.repeat(np.arange(len(firsts)), ends - firsts)
    tiles = np.arange(len(stretch)) + (ends - np.cumsum(ends - firsts))[stretch]
    starts = start + tiles * _TILE
    ramp = torch.arange(_TILE).to(samples)

    def edge(own: np.ndarray, sign: int) -> tuple[Tensor, Tensor]:
        slopes = sign * math.pi / 2 / halves[own]
        columns = np.stack([(starts - times[own]) * slopes, slopes, 1 - likeness[own]])
        phase, slope, unlikeness = torch.from_numpy(columns).to(samples)[..., None]
        return (slope * ramp).add_(phase), unlikeness

    (rise, unlike_before), (fall, unlike_after) = edge(stretch, 1), edge(stretch + 1, -1)
    gains = _faded_in(rise.minimum(fall), torch.where(rise < fall, unlike_before, unlike_after))
    is_backwards = directions[stretch] < 0
    mirrored = 2 * starts + _TILE - 1 - delays[stretch]
    made = _delayed_tiles(samples, starts, np.where(is_backwards, mirrored, delays[stretch]))
    turned = torch.from_numpy(np.flatnonzero(is_backwards)).to(samples.device)
    made[turned] = made[turned].flip(1)
    places = torch.from_numpy(tiles).to(samples.device)
    summed = samples.new_zeros(count, _TILE).index_add_(0, places, made * gains)
    return summed.view(-1)[: end - start]


def crossfaded(samples: Tensor, splices: Iterator[Splice], length: int) -> Tensor:
    """`length` samples of `samples` (time,), played through `splices` in their order."""

    def blocks() -> Iterator[Tensor]:
        near, last = [Splice(-length - _FFT_SIZE, 0, 1, 1)], Splice(2 * length + _FFT_SIZE, 0, 1, 1)
        for start in range(0, length, _BLOCK_SAMPLES):
            end = min(length, start + _BLOCK_SAMPLES)
            # A fade's length depends on the splices to each side of it.
            while near[-1] is not last and (len(near) < 2 or near[-2].time < end):
                near.append(next(splices, last))
            yield _block(samples, near, start, end)[None]
            near = near[-4:]

    return scratch.joined(blocks())[0]
