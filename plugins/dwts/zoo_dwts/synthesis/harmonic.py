"""What both Synths share: a harmonic part under the band limit, plus noise."""

import copy
from collections.abc import Mapping
from typing import Any, Self

import torch
from torch import Tensor, nn

from zoo import Call, FeatureSpec, Synth, dsp
from zoo_dwts import specs
from zoo_dwts.specs import FRAME_RATE, FULL_RATE, SAMPLE_RATE
from zoo_dwts.synthesis.band_limit import harmonic_gains
from zoo_dwts.synthesis.noise import CONTEXT_SECONDS, FilteredNoise


class HarmonicSynth(Synth):
    """The base of both Synths. A subclass writes `spectra` and `play`."""

    sample_rate = SAMPLE_RATE
    keeps_pitch_hz = (55, 1400)
    max_real_time_factor = 0.1
    noise_bands: tuple[FeatureSpec, ...] = (specs.NOISE, specs.TOP_NOISE)
    rates: tuple[int, ...] = (SAMPLE_RATE, FULL_RATE)

    def __init__(self, config: Any, sources: int) -> None:
        super().__init__(config)
        controls = (specs.AMPLITUDE, specs.attention_spec(sources), specs.FREQUENCY, specs.PHASE)
        self.requires = (*controls, *self.noise_bands)
        self.noises = nn.ModuleDict({str(rate): FilteredNoise(rate) for rate in self.rates})

    @property
    def not_differentiable(self) -> Mapping[str, str]:  # type: ignore[override]
        """The top band's noise, while it works at the lower of two rates."""
        is_lower = self.sample_rate < self.rates[-1]
        return {"top_noise": "it is heard only at 48 kHz"} if is_lower else {}

    def at_rate(self, sample_rate: int) -> Self:
        """For input above 24 kHz, a twin that shares its weights and works at 48."""
        own_rate = self.rates[-1] if sample_rate > SAMPLE_RATE else SAMPLE_RATE
        if own_rate == self.sample_rate:
            return self
        twin = copy.copy(self)
        twin.sample_rate = own_rate
        return twin

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        return CONTEXT_SECONDS

    def spectra(self, weights: Tensor) -> Tensor:
        """The RMS of each harmonic, (..., harmonics, 2), for weights (..., sources).

        The last axis holds the real and the imaginary part.
        """
        raise NotImplementedError

    def play(self, spectra: Tensor, phase: Tensor) -> Tensor:
        """The samples (batch, frames * hop) at `phase` (batch, frames, hop), in cycles.

        `spectra` (batch, frames, harmonics) are complex and band-limited.
        """
        raise NotImplementedError

    def harmonic(self, features: Mapping[str, Tensor]) -> Tensor:
        """The output without its noise, (batch, frames * hop)."""
        frequency_hz, hop = features["frequency"], self.sample_rate // FRAME_RATE
        spectra = self.spectra(features["amplitude"][..., None] * features["attention"])
        gains = harmonic_gains(frequency_hz, self.sample_rate, spectra.shape[2])
        phase = dsp.upsample_phase(features["phase"], frequency_hz, FRAME_RATE, hop)
        limited = torch.view_as_complex(spectra * gains[..., None])
        return self.play(limited, phase.unflatten(1, (-1, hop)))

    def forward(self, features: Mapping[str, Tensor], call: Call) -> Tensor:
        """Make samples (batch, frames * hop) at `sample_rate`.

        It reads `amplitude`, `frequency` in Hz and `phase` in cycles, each (batch, frames), and
        `attention`, `noise` and `top_noise` (batch, frames, channels).
        """
        bands = torch.cat([features[spec.name] for spec in self.noise_bands], dim=-1)
        return self.harmonic(features) + self.noises[str(self.sample_rate)](bands, call)
