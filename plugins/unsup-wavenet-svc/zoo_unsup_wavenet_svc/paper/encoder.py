"""The encoder on the waveform, pooled every 50 ms."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from torch import Tensor

from zoo import Call, Encoder
from zoo_unsup_wavenet_svc.networks.dilated_stack import DilatedStack
from zoo_unsup_wavenet_svc.paper.mu_law import CODES, MU_LAW
from zoo_unsup_wavenet_svc.specs import SAMPLE_RATE, latent_spec

POOLING = 800
LATENT_RATE, LATENT_CHANNELS = SAMPLE_RATE // POOLING, 64
LATENT = latent_spec(LATENT_RATE, LATENT_CHANNELS)


@dataclass(frozen=True)
class WaveEncoderConfig:
    """The encoder's blocks, the layers in each, and their channels."""

    blocks: int = 3
    layers: int = 10
    width: int = 128


class WaveEncoder(Encoder):
    """The encoder E of section 3.3."""

    Config = WaveEncoderConfig
    requires = (MU_LAW,)
    provides = (LATENT,)
    max_real_time_factor = 5.0

    def __init__(self, config: WaveEncoderConfig | None = None) -> None:
        super().__init__(config)
        self.stack = DilatedStack(1, LATENT_CHANNELS, pooling=POOLING, **vars(self.config))

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        return self.stack.reach / SAMPLE_RATE

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        """`latent` (batch, frames, 64) of `mu_law` (batch, time), with 800 samples to a frame."""
        companded = features["mu_law"][..., None] * (2 / (CODES - 1)) - 1
        with call.autocast(companded):
            return {"latent": self.stack(companded)}
