"""A voice as the mean and the covariance of its spectral shapes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor
from torch.nn import functional as F

from zoo.base.scratch import in_sections
from zoo.dsp import MIN_VOICED_HZ
from zoo_diffworld.networks import timbre
from zoo_diffworld.networks.compression import mel_centres_hz
from zoo_diffworld.specs import CONVERSION_FRAME_RATE, TRAINED_RATE

_SPEECH_BAND_HZ, _FORMANT_BAND_HZ = 8000, 3500
_RIDGE = 0.01
# The share of a voice's variance from which a take counts as showing all of that voice.
_FULL_VARIETY = 0.2


def by_sections(function: Callable[[slice], Tensor], frames: int) -> Tensor:
    """A long take's statistics are those of three minutes at a time, which bounds the memory."""
    return in_sections(function, frames, 180 * CONVERSION_FRAME_RATE, 2 * CONVERSION_FRAME_RATE)


def band_weights(like: Tensor) -> Tensor:
    """How much each band counts in a distance between two shapes."""
    hz = mel_centres_hz(TRAINED_RATE).to(like)
    weights = torch.where(hz < _FORMANT_BAND_HZ, 1.0, 0.35) * (hz < _SPEECH_BAND_HZ)
    return F.normalize(weights.to(like), dim=0)


@dataclass(frozen=True)
class Frames:
    """A stretch of one voice, with no batch axis."""

    world_mel: Tensor
    f0_hz: Tensor

    @cached_property
    def voiced(self) -> Tensor:
        return (self.f0_hz > MIN_VOICED_HZ)[:, None].to(self.world_mel)

    @cached_property
    def shapes(self) -> Tensor:
        return timbre.shape(self.world_mel)

    @cached_property
    def loudness(self) -> Tensor:
        """(frames, 1), in log10 magnitude from the level of the vowels."""
        level = timbre.level(self.world_mel)
        return level - level.quantile(0.9)

    @cached_property
    def weights(self) -> Tensor:
        """(frames, 1), with a sum of one: the loud voiced frames, which carry the timbre."""
        weights = (self.loudness + 1.4).clamp(0.01, 1) * self.voiced + 1e-4
        return weights / weights.sum()

    @cached_property
    def mean(self) -> Tensor:
        return (self.shapes * self.weights).sum(dim=0)

    @cached_property
    def covariance(self) -> Tensor:
        centred = self.shapes - self.mean
        return centred.T @ (centred * self.weights)


def variety(source: Frames, covariance: Tensor) -> Tensor:
    """From 0 to 1. The statistics of one held vowel tell of that vowel, not of the voice."""
    counted = band_weights(covariance).square()
    ours, theirs = (matrix.diagonal() @ counted for matrix in (source.covariance, covariance))
    return (ours / (_FULL_VARIETY * theirs + 1e-6)).clamp(max=1)


def _power_of(matrix: Tensor, exponent: float) -> Tensor:
    values, vectors = torch.linalg.eigh(matrix)
    return vectors * values.clamp(min=1e-9) ** exponent @ vectors.T


def spread_change(source: Frames, covariance: Tensor) -> Tensor:
    """The least change that gives the shapes this covariance: the Monge-Kantorovich map."""
    ridge = _RIDGE * torch.eye(len(covariance), dtype=torch.float64, device=covariance.device)
    have, want = source.covariance + ridge, covariance + ridge
    root, inverse_root = _power_of(have, 0.5), _power_of(have, -0.5)
    transport = inverse_root @ _power_of(root @ want @ root, 0.5) @ inverse_root
    centred = source.shapes - source.mean
    # Unvoiced frames had no part in the statistics.
    return (centred @ transport.to(centred) - centred) * (0.3 + 0.7 * source.voiced)
