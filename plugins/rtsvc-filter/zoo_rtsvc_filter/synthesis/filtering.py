"""Equation 6 on a signal that is already shifted: a minimum-phase filter, then the level.

Neither looks ahead. A frame makes the hop that ends at its centre. This is the plain path.
"""

import functools
import math

import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import dsp
from zoo.authoring import constant
from zoo_diffworld.api import fft_size
from zoo_rtsvc_filter.analysis.one_pole import one_pole
from zoo_rtsvc_filter.fast.constants import (
    LEVELLING_RATE,
    LIMITED_PEAK_RATIO,
    LIMITER_RELEASE,
    MAX_LEVEL_NEPERS,
    MAX_PEAK_RATIO,
    PEAK_DECAY,
    PEAK_FLOOR,
)
from zoo_rtsvc_filter.specs import FILTER_BANDS, FRAME_RATE, MEL, POWER_FLOOR


@functools.lru_cache(maxsize=8)
def bin_positions(sample_rate: int) -> Tensor:
    """Where each bin lies among the bands. The last band's gain holds up to half the rate."""
    with torch.inference_mode(False):
        hz = torch.fft.rfftfreq(fft_size(sample_rate), 1 / sample_rate)
        return MEL.positions(hz, FILTER_BANDS).clamp(0, FILTER_BANDS - 1)


class _Hops:
    """Cuts signals into rows (batch, hops, width) that each end at a frame's centre."""

    def __init__(self, frames: int, sample_rate: int, like: Tensor) -> None:
        marks = torch.arange(frames, device=like.device) * sample_rate // FRAME_RATE
        self.ends, lengths = marks[1:], marks.diff()[:, None]
        self.length = (frames - 1) * sample_rate // FRAME_RATE
        self.width = math.ceil(sample_rate / FRAME_RATE)
        to_go = torch.arange(self.width, 0, -1, device=like.device)
        self.is_inside = to_go <= lengths
        self.ages = (to_go.to(like) / lengths).clamp(max=1)
        """How long before the hop's end each sample lies, in hops."""

    def cut(self, signal: Tensor, width: int) -> Tensor:
        missing = max(0, self.length - signal.shape[1])
        places = self.ends[:, None] + torch.arange(width, device=signal.device)
        return F.pad(signal, (width, missing))[:, places]


def _power(hops: Tensor, ages: Tensor) -> Tensor:
    decay, times = math.exp(-LEVELLING_RATE), LEVELLING_RATE * ages
    faded = hops.square() * (-times).exp()
    first = F.pad(one_pole(faded.sum(-1, keepdim=True), decay), (0, 0, 1, -1))
    return one_pole((faded * times).sum(-1, keepdim=True) + decay * LEVELLING_RATE * first, decay)


def _held(values: Tensor, decay: float) -> Tensor:
    """The largest of (batch, hops, 1) so far, each less `decay` for every hop since."""
    clock = decay * torch.arange(values.shape[1], device=values.device).double()[:, None]
    return (values + clock).cummax(dim=1).values - clock


def filter_and_level(
    source: Tensor, shifted: Tensor, gains: Tensor, level_change: Tensor, sample_rate: int
) -> Tensor:
    """Filter `shifted` (batch, time) by log10 `gains` (batch, frames, bands), up to the last frame.

    It gets the power of `source` plus `level_change` (batch, frames), and no far higher peak.
    """
    size, hops = fft_size(sample_rate), _Hops(gains.shape[1], sample_rate, source)
    positions = constant(bin_positions, sample_rate, like=gains)
    log_gains = math.log(10) * dsp.sample_bins(gains, positions)
    responses = dsp.log_response(dsp.causal_cepstrum(log_gains, size // 2), size).exp()
    spectra = torch.fft.rfft(hops.cut(shifted, size))
    old, new = (
        torch.fft.irfft(spectra * own)[..., -hops.width :]
        for own in (responses[:, :-1], responses[:, 1:])
    )
    wet = torch.lerp(new, old, hops.ages) * hops.is_inside
    dry = hops.cut(source, hops.width) * hops.is_inside
    wanted, found = ((_power(own, hops.ages) + POWER_FLOOR).log() for own in (dry, wet))
    log_gain = ((wanted - found) / 2).clamp(max=MAX_LEVEL_NEPERS)
    log_gain = log_gain + math.log(10) * level_change[:, 1:, None]
    source_peak, peak = ((own.abs().amax(-1, True) + PEAK_FLOOR).log() for own in (dry, wet))
    source_peak = _held(source_peak, PEAK_DECAY)
    excess = (peak + log_gain - source_peak - math.log(LIMITED_PEAK_RATIO)).clamp(min=0)
    gain = (log_gain - _held(excess, LIMITER_RELEASE)).exp().to(wet)
    made = wet * torch.lerp(gain, F.pad(gain, (0, 0, 1, -1), value=1.0), hops.ages)
    ceiling = MAX_PEAK_RATIO * source_peak.exp().to(wet)
    return made.clamp(-ceiling, ceiling)[:, hops.is_inside]
