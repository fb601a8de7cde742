"""The paper's generator: the multi-band excitation, through the vocal tract, back to its level."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from torch import Tensor

from zoo import Call, Synth, dsp
from zoo_mbexwn.network_input import scaled_mel
from zoo_mbexwn.paper.vocal_tract import VocalTract
from zoo_mbexwn.paper.vtf_net import CEPSTRUM
from zoo_mbexwn.pulse_former import PulseFormer, Rearrangement, Source
from zoo_mbexwn.refinement import Refinement, refine_option
from zoo_mbexwn.specs import (
    HOP_LENGTH,
    LEVEL,
    MEL,
    NORMALIZED_MEL,
    SAMPLE_RATE,
    WAVETABLE_RATE,
    f0_spec,
    phase_spec,
)

_VOCAL_TRACT_SECONDS = 0.075


@dataclass(frozen=True)
class GeneratorConfig:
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
    Config = GeneratorConfig
    max_real_time_factor = 5.0
    keeps_pitch_hz = (55, 1400)
    sample_rate = SAMPLE_RATE
    options = (refine_option(0),)

    def __init__(self, config: GeneratorConfig | None = None) -> None:
        super().__init__(config)
        config = self.config
        pitch = (f0_spec(WAVETABLE_RATE), phase_spec(WAVETABLE_RATE))
        filters = (CEPSTRUM,) if config.vocal_tract else ()
        self.requires = (MEL, NORMALIZED_MEL, LEVEL, *pitch, *filters)
        self.pulse_former = PulseFormer(
            config.width,
            config.blocks,
            config.layers,
            config.source,
            config.folding,
            config.unfolding,
        )
        self.vocal_tract = VocalTract() if config.vocal_tract else None
        self.refinement = Refinement()

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        network = self.pulse_former.context_seconds + _VOCAL_TRACT_SECONDS
        return network + self.refinement.context_seconds(options["refine"])

    def forward(self, features: Mapping[str, Tensor], call: Call) -> Tensor:
        mel = scaled_mel(features["normalized_mel"])
        samples = self.pulse_former(features["phase"], features["f0"], mel, call)
        if self.vocal_tract:
            samples = self.vocal_tract(samples, features["cepstrum"])
        samples = samples * dsp.upsample_frames(features["level"].exp(), HOP_LENGTH)
        return self.refinement(samples, features["mel"], call.options.get("refine", 0))
