"""CheapTrick (Morise, 2015) in torch, for a caller that needs its gradient."""

import math

import torch
from torch import Tensor
from torch.nn import functional as F

from zoo.dsp import magnitude, sample_bins
from zoo_diffworld.fast.cheaptrick import RECOVERY
from zoo_diffworld.specs import POWER_FLOOR


def plain_cheaptrick(frames: Tensor, f0_cycles: Tensor, size: int, relative_floor: float) -> Tensor:
    """`cheaptrick` in torch, with a gradient to `frames` (..., width), whose width is odd.

    `f0_cycles` is (..., 1), and `size` that of the FFT. The result is (..., bins).
    """
    reach, bins = frames.shape[-1] // 2, torch.arange(size // 2 + 1).to(frames)
    turns = torch.arange(-reach, reach + 1).to(frames) * f0_cycles / 3
    window = F.normalize(1 + (2 * math.pi * turns.clamp(-0.5, 0.5)).cos(), dim=-1)
    mean = (frames * window).sum(-1, True) / window.sum(-1, True)
    power = magnitude(torch.fft.rfft((frames - mean) * window, size)).square()

    f0_bins, margin = f0_cycles * size, size // 12 + 2
    power = power + sample_bins(power, f0_bins - bins) * (bins <= f0_bins)
    mirrored = [power[..., 1 : margin + 1].flip(-1), power, power[..., -margin - 1 : -1].flip(-1)]
    totals = torch.cat(mirrored, dim=-1).double().cumsum(dim=-1)
    high, low = (
        sample_bins(totals, (bins + margin - 0.5).double() + side * f0_bins / 3) for side in (1, -1)
    )
    floor = relative_floor * totals[..., -1:] + POWER_FLOOR
    smoothed = (((high - low) * 1.5 / f0_bins).clamp(min=0) + floor).log().to(frames)

    periods = bins * f0_cycles
    lifter = periods.sinc() * (1 - 4 * RECOVERY * (math.pi * periods).sin().square())
    return torch.fft.hfft(torch.fft.irfft(smoothed)[..., : len(bins)] * lifter)[..., : len(bins)]
