"""DDSP's additive synthesizer, the paper's baseline: a bank of harmonic sinusoids."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn import functional as F

from zoo_dwts.synthesis.band_limit import MAX_HARMONICS
from zoo_dwts.synthesis.harmonic import HarmonicSynth

# So many frames' sinusoids stay in the processor's cache.
_TILE_FRAMES = 8


@dataclass(frozen=True)
class AdditiveConfig:
    """How many sinusoids there are."""

    harmonics: int = 100


class AdditiveSynth(HarmonicSynth):
    """The baseline of section 4. Its attention is DDSP's distribution over the harmonics."""

    Config = AdditiveConfig

    def __init__(self, config: AdditiveConfig | None = None) -> None:
        config = config or AdditiveConfig()
        if not 1 <= config.harmonics <= MAX_HARMONICS:
            raise ValueError(f"harmonics must be from 1 to {MAX_HARMONICS}")
        super().__init__(config, config.harmonics)

    def spectra(self, weights: Tensor) -> Tensor:
        """Each weight (..., harmonics) as the RMS of a sine, which is imaginary."""
        return F.pad(-weights[..., None], (1, 0))

    def play(self, spectra: Tensor, phase: Tensor) -> Tensor:
        """Sum the sinusoids into (batch, frames * hop)."""
        peaks = -math.sqrt(2) * spectra.imag
        ends = torch.stack([peaks, torch.cat([peaks[:, 1:], peaks[:, -1:]], dim=1)], dim=2)
        numbers = torch.arange(1, peaks.shape[-1] + 1, device=phase.device).to(phase)
        turns = 2 * math.pi * numbers[:, None]
        tiles = zip(ends.split(_TILE_FRAMES, dim=1), phase.split(_TILE_FRAMES, dim=1), strict=True)
        # A product sums the harmonics for both ends of a hop, so no amplitude is upsampled.
        pieces = [levels @ (turns * cycles[:, :, None]).sin() for levels, cycles in tiles]
        starts, stops = torch.cat(pieces, dim=1).unbind(2)
        ramp = torch.arange(phase.shape[2], device=phase.device).to(phase) / phase.shape[2]
        return starts.lerp(stops, ramp).flatten(1)
