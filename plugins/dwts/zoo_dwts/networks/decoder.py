"""From pitch, loudness and `z` to the amplitude, the attention and the noise's bands."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor, nn

from zoo import Call, Decoder, FeatureSpec, dsp
from zoo.parts.layers import ConvNeXt
from zoo_dwts import specs
from zoo_dwts.networks.encoder import scaled_pitch
from zoo_dwts.specs import FRAME_RATE

# In nepers above the loudness. A-weighting hides most of a low note's power.
_MAX_GAIN = 5.0
_FIRST_NOISE_GAIN = -4.0


@dataclass(frozen=True)
class DecoderConfig:
    """The sizes of the attention, of `z` and of the ConvNeXt trunk."""

    sources: int = 20
    """The Synth's tables, or its harmonics."""
    z_size: int = 96
    width: int = 192
    blocks: int = 2


class ControlDecoder(Decoder):
    """The decoder of section 4, which gives the Synth's controls.

    Its levels are gains on the loudness, so silence gives silence and any gain works alike.
    """

    Config = DecoderConfig
    max_real_time_factor = 0.05
    noise_bands: tuple[FeatureSpec, ...] = (specs.NOISE, specs.TOP_NOISE)

    def __init__(self, config: DecoderConfig | None = None) -> None:
        super().__init__(config)
        config = self.config
        self.requires = (specs.F0, specs.LOUDNESS, specs.z_spec(config.z_size))
        self.provides = (specs.AMPLITUDE, specs.attention_spec(config.sources), *self.noise_bands)
        self._sizes = [spec.channels or 1 for spec in self.provides]
        bands = sum(self._sizes[2:])
        self.trunk = ConvNeXt(config.z_size + 4, config.width, config.blocks)
        self.project = nn.Linear(config.width, sum(self._sizes))
        with torch.no_grad():
            self.project.weight.mul_(0.1)
            self.project.bias[1 : 1 + config.sources] = -torch.linspace(0, 2, config.sources)
            self.project.bias[-bands:] = _FIRST_NOISE_GAIN / 2

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        return (self.trunk.context_frames + 2) / FRAME_RATE

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        """Give `amplitude` (batch, frames), and `attention`, `noise` and `top_noise`.

        It reads `f0` in Hz and `loudness` in dB, each (batch, frames). `z` and the other controls
        are (batch, frames, channels).
        """
        f0_hz, loudness_db = features["f0"], features["loudness"][..., None]
        rise = (loudness_db.diff(dim=1, prepend=loudness_db[:, :1]) / 10).tanh()
        level = (loudness_db + 40) / 40
        inputs = torch.cat([features["z"], scaled_pitch(f0_hz), level, 2 * rise], dim=-1)
        with call.autocast(inputs):
            hidden = self.trunk(inputs)
        outputs = 2 * self.project(hidden.to(inputs))
        amplitude, logits, *noises = outputs.split(self._sizes, dim=-1)
        ceiling = (loudness_db * (math.log(10) / 20) + _MAX_GAIN).exp()
        amplitude, *noises = (ceiling * (own - _MAX_GAIN).sigmoid() for own in (amplitude, *noises))
        controls = (amplitude[..., 0] * (f0_hz > dsp.MIN_VOICED_HZ), logits.softmax(-1), *noises)
        return {spec.name: values for spec, values in zip(self.provides, controls, strict=True)}
