"""The paper's encoder, fed with a mel."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import Call, Encoder
from zoo.kernels.rows import row_by_row
from zoo.parts.layers import pitch_inputs
from zoo_diffworld.api import timbre
from zoo_unsup_wavenet_svc.networks import input_features
from zoo_unsup_wavenet_svc.networks.dilated_stack import DilatedStack
from zoo_unsup_wavenet_svc.specs import F0, FRAME_RATE, MEL, WORLD_MEL, latent_spec

POOLING = 2
LATENT_RATE = FRAME_RATE // POOLING


@dataclass(frozen=True)
class MelEncoderConfig:
    """The channels of the latent, and the size of the dilated stack."""

    latent_channels: int = 16
    blocks: int = 2
    layers: int = 3
    width: int = 128


class MelEncoder(Encoder):
    """The encoder E of section 3.3, on frames of 10 ms in place of samples."""

    Config = MelEncoderConfig
    requires = (WORLD_MEL, F0)
    not_differentiable = MappingProxyType({"f0": "the encoder only allows for it"})
    max_real_time_factor = 0.05

    def __init__(self, config: MelEncoderConfig | None = None) -> None:
        super().__init__(config)
        config = self.config
        self.provides = (latent_spec(LATENT_RATE, config.latent_channels),)
        self.stack = DilatedStack(
            2 * MEL.bands + 3,
            config.latent_channels,
            blocks=config.blocks,
            layers=config.layers,
            width=config.width,
            pooling=POOLING,
        )

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        return (input_features.SURROUNDINGS_FRAMES + self.stack.reach) / FRAME_RATE

    def encode(self, world_mel: Tensor, f0_hz: Tensor, call: Call) -> Tensor:
        """The latent (batch, frames / 2, channels) of a mel (batch, frames, bands).

        Each frame has unit power, so that noise in training bounds what it can carry.
        """
        shape, level = timbre.scaled_shape(world_mel), timbre.level(world_mel)[..., 0]
        # The voice and the microphone show in the mean, and the words in the rest.
        usual = input_features.surroundings(shape, level)
        loudness = input_features.loudness(level)
        inputs = [2 * (shape - usual), usual / 2, loudness, pitch_inputs(f0_hz)]
        with call.autocast(shape):
            latent = self.stack(torch.cat(inputs, dim=-1))
        return F.rms_norm(latent, latent.shape[-1:], eps=1e-4)

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        """`latent` (batch, frames / 2, channels), of `world_mel` and `f0`."""

        def encode(row: Mapping[str, Tensor]) -> Tensor:
            return self.encode(row["world_mel"], row["f0"].detach(), call)

        return {"latent": row_by_row(encode, features)}
