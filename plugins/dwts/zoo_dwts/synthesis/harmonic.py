"""What both Synths share: a harmonic part under the band limit, plus noise."""

from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor

from zoo import Call, Synth, dsp
from zoo.authoring import needs_plain_path
from zoo_dwts import specs
from zoo_dwts.specs import FRAME_RATE, HOP, SAMPLE_RATE
from zoo_dwts.synthesis.band_limit import band_levels, harmonic_gains
from zoo_dwts.synthesis.noise import CONTEXT_SECONDS, FilteredNoise


class HarmonicSynth(Synth):
    """The base of both Synths. A subclass writes `spectra`, `plain` and `compiled`."""

    sample_rate = SAMPLE_RATE
    keeps_pitch_hz = (55, 1400)
    max_real_time_factor = 0.1

    def __init__(self, config: Any, sources: int) -> None:
        super().__init__(config)
        attention = specs.attention_spec(sources)
        self.requires = (specs.AMPLITUDE, attention, specs.NOISE, specs.FREQUENCY, specs.PHASE)
        self.noise = FilteredNoise()

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        return CONTEXT_SECONDS

    def spectra(self, weights: Tensor) -> Tensor:
        """The complex RMS of each harmonic, (..., harmonics), for weights (..., sources)."""
        raise NotImplementedError

    def plain(self, spectra: Tensor, phase: Tensor) -> Tensor:
        """The harmonic part (batch, frames * hop), in torch.

        `spectra` (batch, frames, harmonics) are band-limited, and `phase` (batch, frames, hop) is
        in cycles.
        """
        raise NotImplementedError

    def compiled(
        self, weights: Tensor, levels: Tensor, frequency_hz: Tensor, phase: Tensor
    ) -> Tensor:
        """The harmonic part (batch, hops * hop), with no graph.

        `weights` are (batch, hops + 1, sources), and the other controls (batch, hops + 1).
        """
        raise NotImplementedError

    def harmonic(self, features: Mapping[str, Tensor]) -> Tensor:
        """The output without its noise, (batch, frames * hop)."""
        weights = features["amplitude"][..., None] * features["attention"]
        frequency_hz, phase = features["frequency"], features["phase"]
        levels = band_levels(frequency_hz)
        if needs_plain_path(weights, frequency_hz, phase, *self.parameters()):
            spectra = self.spectra(weights)
            cycles = dsp.upsample_phase(phase, frequency_hz, FRAME_RATE, HOP)
            gains = harmonic_gains(levels, spectra.shape[-1])
            return self.plain(spectra * gains, cycles.unflatten(1, (-1, HOP)))
        controls = (weights, levels, frequency_hz, phase)
        held = (torch.cat([values, values[:, -1:]], dim=1).detach() for values in controls)
        return self.compiled(*held)

    def forward(self, features: Mapping[str, Tensor], call: Call) -> Tensor:
        """Make samples (batch, frames * hop) at 24 kHz.

        It reads `amplitude`, `frequency` in Hz and `phase` in cycles, each (batch, frames), and
        `attention` and `noise` (batch, frames, channels).
        """
        return self.harmonic(features) + self.noise(features["noise"], call)
