"""The pitch-shifted waveform that section 3.1 asks for as the excitation variant's input."""

import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from zoo.base import scratch
from zoo_diffworld.fast.grains import IS_VOICED, OUTPUT_TIME, OVERSAMPLING, overlap_add
from zoo_diffworld.synthesis.pitch_marks import plan_grains

# A block with its margins fills a power of two, at 48 kHz or less.
_BLOCK_SAMPLES, _MARGIN_SECONDS = 2**16 - 7680, 0.08
# Of the band. Above it the grains keep their speed, so that no band is lost and none aliases.
_SPED_SHARE, _CROSSOVER_SHARE = 0.8, 0.1


class _OverlapAdd(torch.autograd.Function):
    """`overlap_add` is linear, so its gradient is its transpose."""

    @staticmethod
    def forward(
        ctx: Any, given: Tensor, grains: np.ndarray, speed: float, length: int, is_transposed: bool
    ) -> Tensor:
        ctx.way_back = (grains, speed, len(given), not is_transposed)
        source = np.ascontiguousarray(given.detach().numpy())
        made = np.zeros(length, source.dtype)
        fine, out = (made, source) if is_transposed else (source, made)
        overlap_add(fine, grains, speed, out, is_transposed)
        return torch.from_numpy(made)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        return _OverlapAdd.apply(gradient, *ctx.way_back), None, None, None, None


@functools.lru_cache(maxsize=4)
def _band_gains(bins: int, speed: float) -> Tensor:
    """Gains (2, bins) of the band that is played at `speed`, and of that which fills the rest."""
    with torch.inference_mode(False):
        shares = _SPED_SHARE / max(speed, 1) * torch.tensor([[1], [speed]])
        place = (torch.linspace(0, 1, bins) / shares - 1) / _CROSSOVER_SHARE
        slopes = torch.tensor([[-1], [1]]) * torch.sin(math.pi / 2 * place.clamp(-1, 1))
        return (1 + slopes) / 2


def _unvoiced_weights(grains: np.ndarray, like: Tensor) -> Tensor:
    """How much of the source itself is heard at each sample."""
    ramps = np.interp(np.arange(float(len(like))), grains[:, OUTPUT_TIME], grains[:, IS_VOICED])
    return 0.5 + 0.5 * torch.cos(math.pi * torch.from_numpy(ramps).to(like))


def _shifted_block(samples: Tensor, grains: np.ndarray, speed: float) -> Tensor:
    size = -(-len(samples) // 8192) * 8192
    spectra = OVERSAMPLING * torch.fft.rfft(samples, size)[None]
    if speed != 1:
        spectra = spectra * _band_gains(spectra.shape[1], speed).to(samples)
    made = samples * _unvoiced_weights(grains, samples)
    # Both bands in one call, as planning an FFT this long costs more than running it.
    bands = torch.fft.irfft(spectra, OVERSAMPLING * size)
    for fine, own_speed in zip(bands, (speed, 1.0), strict=False):
        made = made + _OverlapAdd.apply(fine, grains, own_speed, size, False)[: len(samples)]
    return made


def psola(
    samples: Tensor, sample_rate: int, f0_hz: Tensor, target_hz: Tensor, formant_ratio: float
) -> Tensor:
    """`samples` (time,) with the pitch moved from `f0_hz` to `target_hz`, both (frames,) at 100 Hz.

    The voiced sounds' formants move by `formant_ratio`. All are on the CPU, and gradients reach
    only the samples.
    """
    if formant_ratio == 1 and torch.equal(f0_hz, target_hz):
        return samples
    grains = plan_grains(samples.detach(), sample_rate, f0_hz.detach(), target_hz.detach())
    grains[:, :IS_VOICED] *= sample_rate
    times, margin = grains[:, OUTPUT_TIME].copy(), round(_MARGIN_SECONDS * sample_rate)

    def blocks() -> Iterator[Tensor]:
        for first in range(0, len(samples), _BLOCK_SAMPLES):
            start, end = first - margin, min(len(samples), first + _BLOCK_SAMPLES) + margin
            padding = (max(0, -start), max(0, end - len(samples)))
            low, high = np.searchsorted(times, (start, end))
            near = grains[max(0, low - 1) : high + 1] - np.array([start, start, 0, 0])
            made = _shifted_block(F.pad(samples[max(0, start) : end], padding), near, formant_ratio)
            yield made[None, margin:-margin]

    return scratch.joined(blocks())[0]
