"""The WORLD log mel of section 2.2: a spectral envelope in a few bands, and the way back."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Literal

import torch
from torch import Tensor

from zoo import FeatureSpec, dsp
from zoo.authoring import constant
from zoo_diffworld.specs import (
    MEL_BANDS,
    POWER_FLOOR,
    TRAINED_RATE,
    WorldConfig,
    fft_size,
    world_mel_spec,
)

Decompression = Literal["interpolation", "pseudo-inverse"]


@dataclass(frozen=True)
class WorldMel:
    """The mel bands from 0 Hz to half of `sample_rate`. Their values are log10 magnitudes."""

    sample_rate: int
    bands: int = MEL_BANDS
    epsilon: ClassVar[float] = 1e-7
    """What equation 5 adds before the logarithm."""

    def spec(self, frame_rate: int) -> FeatureSpec:
        """The feature `world_mel` on these bands."""
        return world_mel_spec(WorldConfig(self.sample_rate, frame_rate), self.bands)

    @property
    def edges_hz(self) -> Tensor:
        """The corners (bands + 2,) of the triangular filters."""
        return dsp.mel_edges_hz(self.bands, 0, self.sample_rate / 2)

    @property
    def centres_hz(self) -> Tensor:
        """The peaks (bands,) of the filters."""
        return self.edges_hz[1:-1].float()

    @property
    def filters(self) -> Tensor:
        """The filterbank (bins, bands). It raises a ValueError if a band would hold no bin."""
        return self._table(_filters, torch.empty(0, dtype=torch.float32, device="cpu"))

    def centres_like(self, like: Tensor) -> Tensor:
        """`centres_hz`, kept on the device and in the precision of `like`."""
        return self._table(_centres_hz, like)

    def _table(self, make: Callable[[int, int], Tensor], like: Tensor) -> Tensor:
        return constant(make, self.sample_rate, self.bands, like=like)

    def compress(self, envelope: Tensor) -> Tensor:
        """Equation 5: from an envelope of power (..., bins) to a mel (..., bands)."""
        magnitudes = envelope.clamp(min=POWER_FLOOR).sqrt()
        return (magnitudes @ self._table(_filters, envelope) + self.epsilon).log10()

    def decompress(self, world_mel: Tensor, method: Decompression = "interpolation") -> Tensor:
        """From a mel (..., bands) to an envelope of power (..., bins).

        Equation 6 is `pseudo-inverse`. Its side lobes fill valleys, which costs 0.07 PESQ.
        """
        if method == "pseudo-inverse":
            inverse = self._table(_pseudo_inverse, world_mel)
            return ((10**world_mel - self.epsilon) @ inverse).square()
        return (world_mel @ (self._table(_interpolation, world_mel) * math.log(100))).exp()

    def positions(self, hz: Tensor, bands: int | None = None) -> Tensor:
        """Where frequencies lie among the lowest `bands`, in bands. The ends are extrapolated."""
        return _positions(hz, self.centres_like(hz)[:bands])

    def warp(self, world_mel: Tensor, ratios: Tensor) -> Tensor:
        """Move the formants of (batch, frames, bands) by `ratios` (batch, 1) or (batch, bands)."""
        centres_hz = self.centres_like(world_mel)
        return dsp.sample_bins(world_mel, _positions(centres_hz / ratios, centres_hz)[:, None])


TRAINED_MEL = WorldMel(TRAINED_RATE)


def _positions(hz: Tensor, centres_hz: Tensor) -> Tensor:
    below = (torch.searchsorted(centres_hz, hz.contiguous()) - 1).clamp(0, len(centres_hz) - 2)
    return below + (hz - centres_hz[below]) / centres_hz.diff()[below]


def _centres_hz(sample_rate: int, bands: int) -> Tensor:
    return WorldMel(sample_rate, bands).centres_hz


def _filters(sample_rate: int, bands: int) -> Tensor:
    edges_hz = WorldMel(sample_rate, bands).edges_hz
    return dsp.mel_filterbank(edges_hz, sample_rate, fft_size(sample_rate))


def _pseudo_inverse(sample_rate: int, bands: int) -> Tensor:
    inverse = torch.linalg.pinv(_filters(sample_rate, bands).double()).clamp(min=0).float()
    # No filter covers the two end bins.
    inverse[:, 0], inverse[:, -1] = inverse[:, 1], inverse[:, -2]
    # Clamping adds 3 dB. Scaled like this, a flat envelope comes back as it was.
    return inverse / inverse.sum(dim=0)


def _interpolation(sample_rate: int, bands: int) -> Tensor:
    bins_hz = torch.fft.rfftfreq(fft_size(sample_rate), 1 / sample_rate)
    return dsp.interpolation_matrix(_centres_hz(sample_rate, bands), bins_hz)
