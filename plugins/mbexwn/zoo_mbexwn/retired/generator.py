"""The first generator of `mbexwn-vo`, whose WaveNet gave samples to add to the pulses."""

from collections.abc import Mapping
from dataclasses import dataclass

from torch import Tensor

from zoo import Call, dsp
from zoo_mbexwn.networks.inputs import scaled_mel
from zoo_mbexwn.paper.pulse_former import PulseFormer
from zoo_mbexwn.paper.specs import WAVETABLE_RATE
from zoo_mbexwn.specs import CONTROL_RATE, SAMPLE_RATE
from zoo_mbexwn.synthesis.compact_generator import CompactGenerator
from zoo_mbexwn.synthesis.generator import SourceFilterConfig

# Pulses of unit area have an RMS of about 0.1.
_WAVENET_SCALE = 0.05


@dataclass(frozen=True)
class SubbandConfig(SourceFilterConfig):
    """The generator's settings, and the WaveNet's number of blocks."""

    wavenet_blocks: int = 2


class SubbandGenerator(CompactGenerator):
    """A small copy of the paper's pulse former corrects a pulse train."""

    Config = SubbandConfig

    def __init__(self, config: SubbandConfig | None = None) -> None:
        super().__init__(config)
        sizes = self.config.wavenet_width, self.config.wavenet_blocks, self.config.wavenet_layers
        self.add_module("excitation", PulseFormer(*sizes))
        self.requires = tuple(s for s in self.requires if s.name not in ("conditioning", "voicing"))
        self.not_differentiable = {}

    def _sources(self, features: Mapping[str, Tensor], call: Call) -> tuple[Tensor, Tensor]:
        factor, stride = SAMPLE_RATE // CONTROL_RATE, SAMPLE_RATE // WAVETABLE_RATE
        phase = dsp.upsample_phase(features["phase"], features["f0"], CONTROL_RATE, factor)
        f0_hz, mel = dsp.upsample_frames(features["f0"], factor), features["normalized_mel"]
        formed = self.excitation(phase[:, ::stride], f0_hz[:, ::stride], scaled_mel(mel), call)
        pulses = dsp.pulse_train(phase, f0_hz, SAMPLE_RATE) + _WAVENET_SCALE * formed
        return pulses, call.noise(pulses.shape[1], SAMPLE_RATE, pulses)

    def forward(self, features: Mapping[str, Tensor], call: Call) -> Tensor:
        """It takes all for voiced, which any large logit says."""
        return super().forward({**features, "voicing": features["f0"]}, call)
