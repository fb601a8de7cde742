"""Equation 6 on a signal that is already shifted: real gains on its short-time spectra.

Unlike the shipped filter it has zero phase, and must wait for its window. In return its gains may
jump from frame to frame, as a measured post-filter's do, where a minimum-phase filter would click.
"""

import math

import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import dsp
from zoo.authoring import constant
from zoo.dsp import MIN_VOICED_HZ
from zoo_diffworld.api import fft_size, timbre
from zoo_rtsvc_filter.analysis.one_pole import one_pole
from zoo_rtsvc_filter.fast.analyzers import reach_samples
from zoo_rtsvc_filter.specs import BANDS, FRAME_RATE, MEL, MIN_F0_HZ, POWER_FLOOR

# In nepers. Where an envelope is empty, the ratio of two of them means nothing.
MAX_POST_GAIN, MAX_TIMBRE_GAIN = 3.0, 4.0
# The comb's depth in nepers, from this size of shift on, fading out over so many harmonics.
COMB_DEPTH, COMB_FULL_OCTAVES, COMB_HARMONICS = 4.0, 0.25, 8
# A tooth is as wide as the window's main lobe, then falls over this share of the pitch.
COMB_CLEAR_HZ, COMB_SLOPE = 45.0, 0.25
LEVELLING_MEMORY = math.exp(-1 / (0.06 * FRAME_RATE))


def _window(sample_rate: int) -> Tensor:
    return torch.hann_window(2 * reach_samples(sample_rate) + 3, periodic=False)[1:-1]


def _bins_hz(sample_rate: int) -> Tensor:
    return torch.fft.rfftfreq(fft_size(sample_rate), 1 / sample_rate)


def _bands_to_bins(sample_rate: int) -> Tensor:
    """The matrix (bands, bins) that spreads a mel. The last band holds above."""
    positions = MEL.positions(_bins_hz(sample_rate), BANDS).clamp(0, BANDS - 1)
    return (1 - (positions - torch.arange(BANDS)[:, None]).abs()).relu()


def post_filter(envelope: Tensor, shifted_envelope: Tensor) -> Tensor:
    """Equation 2: the log gains (batch, frames, bins) that bring the source's formants back."""
    wanted, found = (own.clamp(min=POWER_FLOOR).log() for own in (envelope, shifted_envelope))
    return ((wanted - found) / 2).clamp(-MAX_POST_GAIN, MAX_POST_GAIN)


def comb_filter(f0_hz: Tensor, target_hz: Tensor, sample_rate: int) -> Tensor:
    """Log gains against what a shift leaves under and between the new lowest harmonics.

    CheapTrick sees no envelope there, so the post-filter would keep a trace of the old pitch.
    """
    voiced, target_hz = f0_hz[..., None] > MIN_VOICED_HZ, target_hz[..., None].clamp(min=MIN_F0_HZ)
    octaves = (target_hz / f0_hz[..., None].clamp(min=MIN_F0_HZ)).log2().abs()
    depth = COMB_DEPTH * (octaves / COMB_FULL_OCTAVES).clamp(max=1) * voiced
    harmonics = constant(_bins_hz, sample_rate, like=target_hz) / target_hz
    distance_hz = (harmonics - harmonics.round().clamp(min=1)).abs() * target_hz
    outside = ((distance_hz - COMB_CLEAR_HZ) / (COMB_SLOPE * target_hz)).clamp(0, 1)
    return -depth * outside * (1 - (harmonics - 1) / COMB_HARMONICS).clamp(0, 1)


def timbre_filter(world_mel: Tensor, converted_mel: Tensor, sample_rate: int) -> Tensor:
    """The log gains from the source's mel to the target's. The top band's holds above 10 kHz."""
    change = (math.log(10) * (converted_mel - world_mel)).clamp(-MAX_TIMBRE_GAIN, MAX_TIMBRE_GAIN)
    return change @ constant(_bands_to_bins, sample_rate, like=change)


def level_change(world_mel: Tensor, converted_mel: Tensor) -> Tensor:
    """The change of level (batch, frames) between two mels, in nepers."""
    return math.log(10) * (timbre.level(converted_mel) - timbre.level(world_mel))[..., 0]


class SpectralFilter:
    """Filters the frames of a signal in their order, all at once or a few at a time."""

    def __init__(self, sample_rate: int) -> None:
        self._rate, self._frame = sample_rate, 0
        self._powers: Tensor | None = None
        self._last_piece: Tensor | None = None

    def __call__(
        self, source: Tensor, shifted: Tensor, log_gains: Tensor, log_level: Tensor, voiced: Tensor
    ) -> Tensor:
        """The output (batch, time) up to the last frame's centre.

        `source` and `shifted` are cut into frames (batch, frames, width) of the window's width.
        `log_gains` (batch, frames, bins) and `log_level` (batch, frames) are in nepers.
        """
        window = constant(_window, self._rate, like=source)
        spectra = torch.fft.rfft(shifted * window, fft_size(self._rate))
        pieces = torch.fft.irfft(spectra * log_gains.exp())
        powers = (own.square().sum(dim=-1) for own in (source * window, pieces))
        kappa = self._kappa(torch.stack([*powers], dim=-1), log_level, voiced)
        return self._crossfade(kappa[..., None] * pieces[..., : len(window)], window)

    def _kappa(self, powers: Tensor, log_level: Tensor, voiced: Tensor) -> Tensor:
        """It gives each syllable the source's level plus `log_level`.

        Frame by frame, a nasal whose energy lies below a raised pitch would be boosted into a
        vowel. An unvoiced frame keeps the source's level, so that no whisper or pause is raised.
        """
        counted = powers * F.pad(2 * log_level[..., None], (0, 1)).exp() * voiced[..., None]
        smoothed = one_pole(counted, LEVELLING_MEMORY, self._powers)
        self._powers = smoothed[:, -1]
        wanted, found = (smoothed.where(voiced[..., None], powers) + POWER_FLOOR).log().unbind(-1)
        return ((wanted - found) / 2).clamp(-MAX_POST_GAIN, MAX_POST_GAIN).exp().to(powers)

    def _crossfade(self, pieces: Tensor, window: Tensor) -> Tensor:
        """From each frame's centre to the next one's."""
        first, self._frame = max(0, self._frame - 1), self._frame + pieces.shape[1]
        if self._last_piece is not None:
            pieces = torch.cat([self._last_piece, pieces], dim=1)
        self._last_piece, middle = pieces[:, -1:], len(window) // 2
        marks = torch.arange(first, self._frame, device=pieces.device) * self._rate // FRAME_RATE
        start, end = (own * self._rate // FRAME_RATE for own in (first, self._frame - 1))
        frame = torch.repeat_interleave(hops := marks.diff(), output_size=end - start)
        since = marks[0] + torch.arange(len(frame), device=pieces.device) - marks[frame]
        old, new = (
            pieces[:, frame + n, place] / window[place]
            for n, place in enumerate((middle + since, middle + since - hops[frame]))
        )
        return torch.lerp(old, new, (math.pi / 2 * since / hops[frame]).sin().square().to(old))


def frames_of(samples: Tensor, count: int, sample_rate: int) -> Tensor:
    """The first `count` frames of a whole signal (batch, time), for a `SpectralFilter`."""
    padded = F.pad(samples, (0, max(0, count * sample_rate // FRAME_RATE - samples.shape[1])))
    width = 2 * reach_samples(sample_rate) + 1
    return dsp.centred_frames(padded, sample_rate, FRAME_RATE, width)[:, :count]
