"""StoneMask (Morise, 2016), which refines a pitch by its harmonics' instantaneous frequency."""

import math

import torch
from torch import Tensor

from zoo.base.scratch import joined
from zoo_diffworld.analysis.short_spectra import centred_offsets, frames_at, held_ends
from zoo_diffworld.fast.stonemask import (
    HARMONICS,
    MAX_CORRECTION,
    MIN_HZ,
    MIN_PERIOD_SAMPLES,
    refine_pitch,
)

_BLOCK_FRAMES = 4000


def plain_stonemask(
    signals: Tensor, centres: Tensor, f0_hz: Tensor, rate: int, first_harmonics: int
) -> Tensor:
    """`refine_pitch` in torch, of `signals` (batch, time) and `f0_hz` (batch, frames)."""
    is_voiced = (f0_hz > MIN_HZ) & (f0_hz <= rate / MIN_PERIOD_SAMPLES)
    rough = f0_hz.where(is_voiced, MIN_HZ)[..., None] / rate
    reach = int(1.5 * rate / MIN_HZ + 1)
    # As in WORLD, the frame lies a sample early, and the window's peak is at the moment itself.
    frames = frames_at(held_ends(signals, reach + 1), centres + reach, reach)
    half, offsets = (1.5 / rough + 1).floor().float(), centred_offsets(frames)
    cos = ((offsets - 1) * (2 * math.pi / (2 * half + 1))).cos()
    is_inside = offsets.abs() <= half
    window = (0.34 + cos * (0.5 + 0.16 * cos)) * is_inside  # Blackman's
    padded = torch.nn.functional.pad(window, (1, 1))
    slope = 0.5 * (padded[..., :-2] - padded[..., 2:]) * is_inside
    # Each frame's own FFT size divides the largest, which thus has all its bins.
    sizes, largest = 4 << (2 * half + 1).log2().long(), 4 << int(math.log2(2 * reach + 1))
    spectra = [torch.fft.rfft(frames * own, largest) for own in (window, slope)]

    def from_harmonics(cycles: Tensor, count: int) -> Tensor:
        numbers = torch.arange(1, count + 1, device=cycles.device)
        bin_cycles = (cycles * sizes * numbers + 0.5).floor() / sizes
        bins = (bin_cycles * largest).round().long().clamp(0, largest // 2)
        value, sloped = (own.gather(-1, bins).cdouble() for own in spectra)
        found = (bin_cycles + (sloped / value).imag / (2 * math.pi)).nan_to_num(0, 0, 0)
        weights = value.abs() * (numbers * cycles <= 0.5)
        return (weights * found).sum(-1, True) / ((weights * numbers).sum(-1, True) + 1e-12)

    first = from_harmonics(rough, first_harmonics)
    found = from_harmonics(first, HARMONICS) * ((first > 0) & (first <= 2 * rough))
    is_near = (found - rough).abs() <= MAX_CORRECTION * rough
    return rate * found.where(is_near, rough)[..., 0] * is_voiced


def stonemask(
    signals: Tensor, rate: int, hop: float, f0_hz: Tensor, first_harmonics: int
) -> Tensor:
    """Refine `f0_hz` (batch, frames), in float64, whose frames lie `hop` samples apart.

    On a CPU, `signals` (batch, time) is one row, which goes through the compiled loop.
    """

    def block(first: int) -> Tensor:
        own_hz, start = f0_hz[:, first : first + _BLOCK_FRAMES], int(first * hop) - rate // 10
        start, end = max(0, start), int((first + _BLOCK_FRAMES) * hop) + rate // 10
        heard = signals[:, start:end].float()
        frames = torch.arange(own_hz.shape[1], dtype=f0_hz.dtype, device=f0_hz.device) + first
        centres = (frames * hop).round().long().clamp(max=signals.shape[1]) - start
        if not heard.is_cpu:
            return plain_stonemask(heard, centres, own_hz, rate, first_harmonics)
        arrays = (own.numpy() for own in (heard[0], centres, own_hz[0]))
        return torch.from_numpy(refine_pitch(*arrays, rate, first_harmonics))[None]

    return joined(map(block, range(0, f0_hz.shape[1], _BLOCK_FRAMES)))
