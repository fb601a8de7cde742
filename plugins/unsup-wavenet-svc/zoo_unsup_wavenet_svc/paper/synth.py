"""The decoder: a WaveNet conditioned on the latent and the singer alone."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType

import torch
from torch import Tensor

from zoo import Call, Option, Synth
from zoo_unsup_wavenet_svc.networks.gated_stack import needs_gradient
from zoo_unsup_wavenet_svc.paper import encoder
from zoo_unsup_wavenet_svc.paper.wavenet import WaveNet
from zoo_unsup_wavenet_svc.specs import SAMPLE_RATE, SINGER_CHANNELS, singer_spec

_TEMPERATURE = Option("temperature", float, 1.0, "lower draws likelier samples", 0.05, 1.5)
_SAMPLED = "samples are drawn, so its gradient is that of their teacher-forced expectation"


@dataclass(frozen=True)
class WaveNetConfig:
    """The WaveNet's blocks, the layers in each, and their channels."""

    blocks: int = 4
    layers: int = 10
    width: int = 128
    skip_width: int = 128


class WaveNetSynth(Synth):
    """The decoder D of section 3.3."""

    Config = WaveNetConfig
    sample_rate = SAMPLE_RATE
    requires = (encoder.LATENT, singer_spec(encoder.LATENT_RATE))
    options = (_TEMPERATURE,)
    not_differentiable = MappingProxyType(dict.fromkeys(("latent", "singer", "network"), _SAMPLED))
    max_real_time_factor = 40.0
    compiles = False  # it samples

    def __init__(self, config: WaveNetConfig | None = None) -> None:
        super().__init__(config)
        self.network = WaveNet(encoder.LATENT_CHANNELS + SINGER_CHANNELS, **vars(self.config))

    @staticmethod
    def condition(latent: Tensor, singer: Tensor) -> Tensor:
        """The latent and the singer side by side, (batch, frames, 128)."""
        return torch.cat([latent, singer.expand(*latent.shape[:2], -1)], dim=-1)

    def draw(self, condition: Tensor, call: Call) -> Tensor:
        """Draw codes (batch, time), for a `condition` (batch, frames, 128)."""
        temperature = call.options.get("temperature", _TEMPERATURE.default)
        given = encoder.POOLING, temperature, call.options.get("seed", 0)
        return torch.stack([self.network.draw(row, *given) for row in condition])

    def forward(self, features: Mapping[str, Tensor], call: Call) -> Tensor:
        """Audio (batch, frames * 800), drawn from `latent` and `singer` (batch, frames, 64)."""
        condition = self.condition(features["latent"], features["singer"])
        codes = self.draw(condition, call)
        levels = self.network.levels
        if not needs_gradient(self, features):
            return levels[codes]
        expected = self.network(codes, condition, call).softmax(dim=-1) @ levels
        return levels[codes] + (expected - expected.detach())
