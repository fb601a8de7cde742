"""The steps that StoneMask, CheapTrick and D4C share, in torch. `fast/short_spectra.py` has twins.

A pitch is at most a quarter of the sample rate.
"""

import math

import torch
from torch import Tensor
from torch.nn import functional as F

from zoo.dsp import sample_bins


def held_ends(signals: Tensor, samples: int) -> Tensor:
    """(batch, time) in float32, with its first and its last sample repeated so many times."""
    return F.pad(signals.float(), (samples, samples), mode="replicate")


def frames_at(padded: Tensor, centres: Tensor, reach: int) -> Tensor:
    """(batch, frames, 2 * reach + 1) of (batch, time), around `centres` ([batch,] frames)."""
    rows = torch.arange(len(padded), device=padded.device)[:, None]
    return padded.unfold(1, 2 * reach + 1, 1)[rows, centres - reach]


def centred_offsets(frames: Tensor) -> Tensor:
    """How far each sample of (..., width) lies after the middle one, as (width,)."""
    reach = frames.shape[-1] // 2
    return torch.arange(-reach, reach + 1, dtype=frames.dtype, device=frames.device)


def half_width(step_cycles: Tensor) -> Tensor:
    """The samples to each side of the middle of a window that turns so far in a sample."""
    return (0.5 / step_cycles + 0.5).floor()


def windowed(frames: Tensor, step_cycles: Tensor, narrowing: float = 0.0) -> Tensor:
    """`frames` (..., width), less their mean, under a window of unit energy.

    The window turns by `step_cycles` (..., 1) a sample. It is Hann's, or with a `narrowing`
    Blackman's.
    """
    offsets = centred_offsets(frames)
    cos = (offsets * (2 * math.pi * step_cycles).to(frames)).cos()
    window = (1 + cos) * (1 - narrowing + narrowing * cos) if narrowing else 1 + cos
    window = F.normalize(window * (offsets.abs() <= half_width(step_cycles).to(frames)), dim=-1)
    return (frames - (frames * window).sum(-1, True) / window.sum(-1, True)) * window


def fold_under_pitch(values: Tensor, f0_bins: Tensor) -> Tensor:
    """Add the band of (..., bins) under the pitch (..., 1) to itself, mirrored about its middle."""
    low = values.shape[-1] // 2 + 1
    mirrored_bins = f0_bins - torch.arange(low, device=values.device)
    added = sample_bins(values, mirrored_bins.to(values)) * (mirrored_bins >= 0)
    return values + F.pad(added, (0, values.shape[-1] - low))


def smooth(values: Tensor, width_bins: Tensor) -> tuple[Tensor, Tensor]:
    """A moving mean of (..., bins) over `width_bins` (..., 1), mirrored at both ends.

    It also gives the sum (..., 1) of the values, in float64.
    """
    count = values.shape[-1]
    margin = count // 4 + 3
    before, after = values[..., 1 : margin + 1].flip(-1), values[..., -margin - 1 : -1].flip(-1)
    # A valley may lie 140 dB under the sum.
    totals = torch.cat([before, values, after], dim=-1).cumsum(dim=-1, dtype=torch.float64)
    bins = torch.arange(count + 1, device=values.device)

    def total_to(edge: Tensor) -> Tensor:
        near = totals.gather(-1, edge.long() + bins)
        return near[..., :-1].lerp(near[..., 1:], edge.frac())

    high, low = (total_to(margin - 0.5 + side * width_bins / 2) for side in (1, -1))
    return ((high - low) / width_bins).to(values), high[..., -1:] - low[..., :1]
