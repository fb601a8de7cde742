"""CheapTrick (Morise, 2015) in torch, for a GPU and for a caller that needs its gradient."""

import math

import torch
from torch import Tensor

from zoo.dsp import magnitude
from zoo_diffworld.analysis.short_spectra import fold_under_pitch, smooth, windowed
from zoo_diffworld.fast.cheaptrick import RECOVERY
from zoo_diffworld.specs import POWER_FLOOR


def plain_cheaptrick(frames: Tensor, f0_cycles: Tensor, size: int, relative_floor: float) -> Tensor:
    """`cheaptrick` in torch, with a gradient to `frames` (..., width), whose width is odd.

    `f0_cycles` is (..., 1), and `size` that of the FFT. The result is (..., bins).
    """
    bins, f0_bins = torch.arange(size // 2 + 1, device=frames.device), f0_cycles.double() * size
    power = magnitude(torch.fft.rfft(windowed(frames, f0_cycles / 3), size)).square()
    means, total = smooth(fold_under_pitch(power, f0_bins), 2 * f0_bins / 3)
    smoothed = (means.clamp(min=0) + (relative_floor * total + POWER_FLOOR).to(means)).log()

    periods = bins * f0_cycles.to(frames)
    lifter = periods.sinc() * (1 - 4 * RECOVERY * (math.pi * periods).sin().square())
    return torch.fft.hfft(torch.fft.irfft(smoothed)[..., : len(bins)] * lifter)[..., : len(bins)]
