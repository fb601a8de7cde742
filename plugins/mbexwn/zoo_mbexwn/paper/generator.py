"""The paper's generator: the multi-band excitation, through the vocal tract, back to its level."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from torch import Tensor

from zoo import Call, Synth, dsp
from zoo_mbexwn.networks.inputs import scaled_mel
from zoo_mbexwn.paper.pulse_former import PulseFormer, Rearrangement, Source
from zoo_mbexwn.paper.specs import CEPSTRUM, F0, LEVEL, NORMALIZED_MEL, PHASE
from zoo_mbexwn.paper.vocal_tract import VocalTract
from zoo_mbexwn.specs import HOP_LENGTH, SAMPLE_RATE

_VOCAL_TRACT_SECONDS = 0.075


@dataclass(frozen=True)
class GeneratorConfig:
    """The size of the WaveNet, and the ablations of section 3.2.3."""

    width: int = 340
    blocks: int = 2
    layers: int = 5
    source: Source = "wavetables"
    """"two_sinusoids" is the paper's Default-2S."""
    folding: Rearrangement = "reshape"
    """"pqmf" is the paper's WT+PQMF."""
    unfolding: Rearrangement = "pqmf"
    """"reshape" is the paper's No PQMF."""
    vocal_tract: bool = True
    """False is the paper's No VTF."""


class Generator(Synth):
    """The generator of Figure 1, from the phase and the cepstrum on."""

    Config = GeneratorConfig
    max_real_time_factor = 5.0
    keeps_pitch_hz = (55, 1400)
    sample_rate = SAMPLE_RATE

    def __init__(self, config: GeneratorConfig | None = None) -> None:
        super().__init__(config)
        config = self.config
        self.requires = (NORMALIZED_MEL, LEVEL, F0, PHASE, *[CEPSTRUM] * config.vocal_tract)
        sizes = config.width, config.blocks, config.layers
        self.pulse_former = PulseFormer(*sizes, config.source, config.folding, config.unfolding)
        self.vocal_tract = VocalTract() if config.vocal_tract else None

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        return self.pulse_former.context_seconds + _VOCAL_TRACT_SECONDS

    def forward(self, features: Mapping[str, Tensor], call: Call) -> Tensor:
        """Make samples (batch, frames * hop) at 24 kHz.

        It reads `normalized_mel` (batch, frames, bands), `level` (batch, frames), `cepstrum`
        (batch, frames, 240), and `f0` in Hz and `phase` in cycles at 8 kHz.
        """
        mel = scaled_mel(features["normalized_mel"])
        samples = self.pulse_former(features["phase"], features["f0"], mel, call)
        if self.vocal_tract:
            samples = self.vocal_tract(samples, features["cepstrum"])
        return samples * dsp.upsample_frames(features["level"].exp(), HOP_LENGTH)
