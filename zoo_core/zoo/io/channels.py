"""Several channels as one voice: their mix, and the way back from it.

A recording's channels are (1, time, channels) here, as a file holds them.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from zoo.base.errors import ZooError
from zoo.base.scratch import blocks, discard_start, joined

CHANNEL_MODES = ("mono", "keep", "each")
_OPPOSED_CORRELATION = -0.5
_SILENT_POWER_RATIO = 1e-4
# Sound goes 3.4 m in that time. What comes later is an echo.
_MAX_DELAY_SECONDS = 0.01
_FRAME_SECONDS = 0.16
# Times the RMS of a correlation. Between unrelated channels, its peak is about 4 times that.
_CLEAR_PEAK = 7
# A shorter run of equal samples may be chance.
_UNTOUCHED_SECONDS = 0.001
_FADE_SECONDS = 0.005
_BLOCK_VALUES = 2**19


def check_channel_mode(mode: str) -> None:
    """Refuse a value of `channels` that is none of `CHANNEL_MODES`."""
    if not isinstance(mode, str) or mode not in CHANNEL_MODES:
        raise ZooError(f"channels must be 'mono', 'keep' or 'each', not {mode!r}.")


def _products(channels: Tensor) -> np.ndarray:
    """The inner product of each channel with each, (channels, channels)."""
    precise = (block[0].detach().cpu().double().numpy() for block in blocks(channels))
    return np.sum([block.T @ block for block in precise], axis=0)


def _polarities(products: np.ndarray) -> np.ndarray:
    """For each channel: 0 if it is silent, -1 if it is opposed to the loudest, or else 1."""
    powers = products.diagonal()
    loudest = powers.argmax()
    is_opposed = products[loudest] < _OPPOSED_CORRELATION * np.sqrt(powers * powers[loudest])
    return np.where(is_opposed, -1, 1) * (powers >= _SILENT_POWER_RATIO * powers[loudest])


def mix_to_mono(channels: Tensor, uses_up: bool = False) -> Tensor:
    """The mean (1, time), without silent channels, and with opposed ones turned over.

    With `uses_up`, scratch space under `channels` is given back on the way.
    """
    if channels.shape[2] == 1:
        return channels[..., 0]
    polarities = _polarities(_products(channels))
    shares = torch.from_numpy(polarities / np.abs(polarities).sum()).float().to(channels.device)

    def mixed() -> Iterator[Tensor]:
        frames = 0
        for block in blocks(channels):
            yield block @ shares
            if uses_up:
                discard_start(channels, frames := frames + block.shape[1])

    return joined(mixed())


def stacked(rows: Iterable[Tensor]) -> Tensor:
    """Signals (time,) of one length as (channels, time), in a scratch file if they are long."""
    rows = list(rows)
    # Views of one row would be merged again, and then paged in all at once.
    pieces = (block.clone() for row in rows for block in blocks(row[None]))
    return joined(pieces).reshape(len(rows), -1)


def interleaved_blocks(rows: Iterable[Tensor], frames: int) -> Iterator[Tensor]:
    """Signals (time,) of one length as blocks (1, frames, channels)."""
    cut = zip(*(blocks(row[None], frames) for row in rows), strict=True)
    return (torch.stack(parts, dim=2) for parts in cut)


def _coherent_correlations(channels: Tensor, reference: int, reach: int, width: int) -> Tensor:
    """(channels, 2 * reach + 1): how each channel follows the reference, at each delay.

    Every band counts by its coherence (Carter, Nuttall and Cable, 1973). The plain correlation
    of a held note would peak again at every period.
    """
    window = torch.hann_window(width)
    cross = torch.zeros(channels.shape[2], width // 2 + 1, dtype=torch.complex128)
    powers = torch.zeros(cross.shape, dtype=torch.float64)
    for block in blocks(channels, width * max(1, _BLOCK_VALUES // (width * channels.shape[2]))):
        rows = F.pad(block[0].detach().cpu().T, (0, -block.shape[1] % width))
        spectra = torch.fft.rfft(rows.unflatten(1, (-1, width)) * window)
        cross += (spectra * spectra[reference].conj()).sum(dim=1)
        powers += (spectra * spectra.conj()).real.sum(dim=1)
    coherence = (cross / (powers * powers[reference]).sqrt()).nan_to_num(0, 0, 0)
    return torch.fft.irfft(coherence, width).roll(reach, 1)[:, : 2 * reach + 1]


def _stretch(signal: Tensor, start: int, stop: int) -> Tensor:
    """Those samples of (time,), with zeros where it has none."""
    first = min(max(0, -start), stop - start)
    own = signal[max(0, start) : max(0, stop)]
    return F.pad(own, (first, stop - start - first - len(own)))


def _spans(length: int, channels: int) -> Iterator[tuple[int, int]]:
    step = _BLOCK_VALUES // channels
    return ((start, min(length, start + step)) for start in range(0, length, step))


def _mix(channels: Tensor, shares: list[float], delays: list[int], start: int, stop: int) -> Tensor:
    """Those samples of the channels' mix, once each is moved back by its delay."""
    # Sample by sample, so that the result is the same to the bit however it is cut into blocks.
    mix = channels.new_zeros(stop - start)
    for row, share, delay in zip(channels[0].T, shares, delays, strict=True):
        mix = mix + share * _stretch(row, start + delay, stop + delay)
    return mix


def _untouched_share(is_equal: Tensor, run: int, fade: int) -> Tensor:
    """1 in each run of at least `run` equal samples, falling to 0 over `fade` on either side."""
    places = torch.arange(len(is_equal), device=is_equal.device)

    def distances(is_marked: Tensor) -> tuple[Tensor, Tensor]:
        """To the nearest marked sample before, and after."""
        before, after = (
            places - places.where(marks, -len(places)).cummax(0).values
            for marks in (is_marked, is_marked.flip(0))
        )
        return before, after.flip(0)

    before, after = distances(~is_equal)
    return (1 - torch.minimum(*distances(before + after > run)) / fade).clamp(min=0)


@dataclass(frozen=True, eq=False)
class Placement:
    """Where a voice stood between the channels of a recording."""

    gains: list[float]
    """Of the voice in each channel. A silent one has 0, and one that is turned over less."""
    delays: list[int]
    """In samples after the loudest channel."""
    sample_rate: int
    recording: Tensor
    shares: list[float]
    """Of each channel in the mix."""

    @classmethod
    def found_in(cls, channels: Tensor, sample_rate: int) -> tuple["Placement", Tensor]:
        """The placement, and the voice (1, time): the mix of the channels, brought into step."""
        products, reach = _products(channels), round(_MAX_DELAY_SECONDS * sample_rate)
        powers, polarities = products.diagonal(), _polarities(products)
        width = 2 ** math.ceil(math.log2(_FRAME_SECONDS * sample_rate))
        correlations = _coherent_correlations(channels, int(powers.argmax()), reach, width)
        delays = [0] * len(powers)
        for index, correlation in enumerate(correlations.numpy()):
            peak = correlation[lag := int(np.abs(correlation).argmax())]
            if polarities[index] and peak**2 > _CLEAR_PEAK**2 * np.mean(correlation**2):
                polarities[index], delays[index] = np.sign(peak), lag - reach
        shares = (polarities / np.abs(polarities).sum()).tolist()
        voice = joined(
            _mix(channels, shares, delays, *span)[None] for span in _spans(*channels.shape[1:])
        )
        power = _products(voice[..., None]).item()
        gains = polarities * (np.sqrt(powers / power) if power else 1.0)
        return cls(gains.tolist(), delays, sample_rate, channels, shares), voice

    def place(self, voice: Tensor) -> Tensor:
        """Put `voice` (time,) between the channels, as (1, time, channels).

        Where it is still the recording's mix, the result is the recording itself.
        """
        return joined(self._placed(voice, *span) for span in _spans(len(voice), len(self.gains)))

    def _placed(self, voice: Tensor, start: int, stop: int) -> Tensor:
        own = zip(self.gains, self.delays, strict=True)
        rows = [gain * _stretch(voice, start - delay, stop - delay) for gain, delay in own]
        placed = torch.stack(rows, dim=1)[None]
        if len(voice) != self.recording.shape[1]:
            return placed
        run = max(8, round(_UNTOUCHED_SECONDS * self.sample_rate))
        fade = round(_FADE_SECONDS * self.sample_rate)
        first, last = max(0, start - run - fade), min(len(voice), stop + run + fade)
        mix = _mix(self.recording, self.shares, self.delays, first, last).to(voice.device)
        share = _untouched_share(voice[first:last] == mix, run, fade)[start - first : stop - first]
        return placed.lerp(self.recording[:, start:stop].to(placed), share[:, None].to(placed))
