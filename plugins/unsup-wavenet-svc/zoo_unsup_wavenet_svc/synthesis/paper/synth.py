"""The decoder: a WaveNet conditioned on the latent and the singer alone."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType

import torch
from torch import Tensor

from zoo import Call, Synth
from zoo_unsup_wavenet_svc.fast.sampler import (
    SAMPLED_GRADIENT,
    TEMPERATURE,
    Sampler,
    needs_gradient,
)
from zoo_unsup_wavenet_svc.networks.paper import encoder
from zoo_unsup_wavenet_svc.networks.wavenet import WaveNet
from zoo_unsup_wavenet_svc.specs import SAMPLE_RATE, SINGER_CHANNELS, singer_spec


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
    options = (TEMPERATURE,)
    not_differentiable = MappingProxyType(
        dict.fromkeys(("latent", "singer", "network"), SAMPLED_GRADIENT)
    )
    max_real_time_factor = 40.0

    def __init__(self, config: WaveNetConfig | None = None) -> None:
        super().__init__(config)
        self.network = WaveNet(encoder.LATENT_CHANNELS + SINGER_CHANNELS, **vars(self.config))

    @staticmethod
    def condition(latent: Tensor, singer: Tensor) -> Tensor:
        """The latent and the singer side by side, (batch, frames, 128)."""
        return torch.cat([latent, singer.expand(*latent.shape[:2], -1)], dim=-1)

    def draw(self, condition: Tensor, call: Call) -> Tensor:
        """Draw codes (batch, time), a second at a time so that Ctrl-C is heard."""
        temperature = torch.tensor(call.options.get("temperature", TEMPERATURE.default))
        rows = []
        for row in condition.split(1):
            sampler = Sampler(self.network, call)
            blocks = row.split(encoder.LATENT_RATE, dim=1)
            codes = [sampler.draw(block, encoder.POOLING, temperature) for block in blocks]
            rows.append(torch.cat(codes, dim=1))
        return torch.cat(rows).to(condition.device).long()

    def forward(self, features: Mapping[str, Tensor], call: Call) -> Tensor:
        """Audio (batch, frames * 800), drawn from `latent` and `singer` (batch, frames, 64)."""
        condition = self.condition(features["latent"], features["singer"])
        codes = self.draw(condition, call)
        if needs_gradient(self, features):
            return self.network.with_gradient(codes, condition)
        return self.network.levels[codes]
