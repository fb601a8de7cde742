"""A voice as the mean and the covariance of its spectral shapes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor
from torch.nn import functional as F

from zoo.base.scratch import in_sections
from zoo.dsp import MIN_VOICED_HZ
from zoo_diffworld.analysis.world_mel import TRAINED_MEL
from zoo_diffworld.networks import timbre
from zoo_diffworld.specs import CONVERSION_FRAME_RATE

_SPEECH_BAND_HZ, _FORMANT_BAND_HZ = 8000, 3500
_RIDGE = 0.01
# The share of a voice's variance from which a take counts as showing all of that voice.
_FULL_VARIETY = 0.2


def band_weights(like: Tensor) -> Tensor:
    """How much each band counts in a distance between two shapes, (bands,)."""
    hz = TRAINED_MEL.centres_like(like)
    weights = torch.where(hz < _FORMANT_BAND_HZ, 1.0, 0.35) * (hz < _SPEECH_BAND_HZ)
    return F.normalize(weights.to(like), dim=0)


def _power_of(matrix: Tensor, exponent: float) -> Tensor:
    values, vectors = torch.linalg.eigh(matrix)
    return vectors * values.clamp(min=1e-9) ** exponent @ vectors.T


@dataclass(frozen=True)
class VoiceStatistics:
    """The statistics of one voice's `world_mel` (frames, bands) and `f0_hz` (frames,)."""

    world_mel: Tensor
    f0_hz: Tensor

    @cached_property
    def voiced(self) -> Tensor:
        """1 for a voiced frame and 0 for any other, (frames, 1)."""
        return (self.f0_hz > MIN_VOICED_HZ)[:, None].to(self.world_mel)

    @cached_property
    def shapes(self) -> Tensor:
        """The mel (frames, bands), less each frame's level."""
        return timbre.shape(self.world_mel)

    @cached_property
    def loudness(self) -> Tensor:
        """The level (frames, 1), in log10 magnitude from that of the vowels."""
        level = timbre.level(self.world_mel)
        return level - level.quantile(0.9)

    @cached_property
    def weights(self) -> Tensor:
        """Weights (frames, 1) with a sum of 1. Loud voiced frames carry the timbre."""
        weights = (self.loudness + 1.4).clamp(0.01, 1) * self.voiced + 1e-4
        return weights / weights.sum()

    @cached_property
    def mean(self) -> Tensor:
        """The weighted mean (bands,) of the shapes."""
        return (self.shapes * self.weights).sum(dim=0)

    @cached_property
    def covariance(self) -> Tensor:
        """The weighted covariance (bands, bands) of the shapes."""
        centred = self.shapes - self.mean
        return centred.T @ (centred * self.weights)

    def variety(self, covariance: Tensor) -> Tensor:
        """From 0 to 1: how much of a voice's `covariance` (bands, bands) these frames show.

        The statistics of one held vowel tell of that vowel, not of the voice.
        """
        counted = band_weights(covariance).square()
        ours, theirs = (matrix.diagonal() @ counted for matrix in (self.covariance, covariance))
        return (ours / (_FULL_VARIETY * theirs + 1e-6)).clamp(max=1)

    def spread_change(self, covariance: Tensor) -> Tensor:
        """The least change (frames, bands) that gives the shapes this `covariance`.

        That is the Monge-Kantorovich map between two Gaussians.
        """
        ridge = _RIDGE * torch.eye(len(covariance), dtype=torch.float64, device=covariance.device)
        have, want = self.covariance + ridge, covariance + ridge
        root, inverse_root = _power_of(have, 0.5), _power_of(have, -0.5)
        transport = inverse_root @ _power_of(root @ want @ root, 0.5) @ inverse_root
        centred = self.shapes - self.mean
        # Unvoiced frames had no part in the statistics.
        return (centred @ transport.to(centred) - centred) * (0.3 + 0.7 * self.voiced)

    def global_variance_change(
        self, covariance: Tensor, share: float = 1.0, offset: Tensor | float = 0.0
    ) -> Tensor:
        """What the global-variance post-filter adds to the shapes, (frames, bands).

        It is `share` of the `spread_change` plus `offset` (bands,), scaled by the `variety`.
        """
        return self.variety(covariance) * (offset + share * self.spread_change(covariance))

    @staticmethod
    def by_sections(function: Callable[[slice], Tensor], frames: int) -> Tensor:
        """Join what `function` makes of three minutes of frames at a time, which bounds memory."""
        return in_sections(function, frames, 180 * CONVERSION_FRAME_RATE, 2 * CONVERSION_FRAME_RATE)
