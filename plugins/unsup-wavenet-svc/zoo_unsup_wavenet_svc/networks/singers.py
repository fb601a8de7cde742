"""The look-up table of singer embeddings, and the `voice` option that reads it."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType

import torch
from torch import Tensor, nn

from zoo import Call, Encoder
from zoo.authoring import constant, voice_option
from zoo.parts.analyzers import AUTO_PITCH_SHIFT, shift_pitch
from zoo_unsup_wavenet_svc import specs
from zoo_unsup_wavenet_svc.networks.confusion import ConfusionNetwork

_MAX_UNNAMED = 100_000


@dataclass(frozen=True)
class SingersConfig:
    """The rows of the table, and the latent whose frames the embeddings follow."""

    voices: tuple[str, ...] = ("voice",)
    """The first is the default."""
    unnamed: int = 0
    """Further singers, who lend variety to training and cannot be chosen."""
    frame_rate: int = 50
    latent_channels: int = 16
    pitch: bool = True
    """Whether the model measures the pitch, and so can offer `pitch_shift`."""


class Singers(Encoder):
    """The embeddings of section 3.1, and the confusion network, which knows the same singers."""

    Config = SingersConfig
    not_differentiable: Mapping[str, str] = MappingProxyType(
        {"latent": "only its length is read", "confusion": "it runs only in training"}
    )
    max_real_time_factor = 0.02
    registers_hz: Tensor

    def __init__(self, config: SingersConfig | None = None) -> None:
        super().__init__(config)
        config = self.config
        self.voice, count = voice_option(config.voices), len(config.voices) + config.unnamed
        if not 0 <= config.unnamed <= _MAX_UNNAMED:
            raise ValueError(f"unnamed must be from 0 to {_MAX_UNNAMED}")
        self.options = (self.voice, AUTO_PITCH_SHIFT)[: 1 + config.pitch]
        self.bends = config.pitch
        latent = specs.latent_spec(config.frame_rate, config.latent_channels)
        self.requires = (latent, specs.F0, specs.LEVEL) if config.pitch else (latent,)
        if config.pitch:
            self.not_differentiable = {**self.not_differentiable, "level": "it weighs the register"}
        self.provides = (specs.singer_spec(config.frame_rate), specs.TARGET_F0)[: 1 + config.pitch]
        self.table = nn.Parameter(0.05 * torch.randn(count, specs.SINGER_CHANNELS))
        self.register_buffer("registers_hz", torch.full((count,), 220.0))
        self.confusion = ConfusionNetwork(config.latent_channels, count)

    @torch.no_grad()
    def keep_in_unit_ball(self) -> None:
        """Scale each embedding whose norm is over 1 back to 1."""
        self.table.div_(self.table.norm(dim=1, keepdim=True).clamp(min=1))

    def blend(self, shares: Tensor) -> tuple[Tensor, Tensor]:
        """Equation 3: the embeddings and registers of shares (..., singers)."""
        count = shares.shape[-1]
        return shares @ self.table[:count], (shares @ self.registers_hz[:count].log()).exp()

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        """`singer` (batch, frames, 64), and with `pitch` the `target_f0`."""
        voice = call.options.get("voice", self.voice.default)
        shares = constant(torch.tensor, tuple(self.voice.shares(voice)), like=self.table)
        singer, register_hz = self.blend(shares)
        outputs = {"singer": singer.expand(*features["latent"].shape[:2], -1)}
        if self.config.pitch:
            semitones, f0_hz = call.options.get("pitch_shift", "auto"), features["f0"]
            hz = shift_pitch(f0_hz, semitones, register_hz, 20 * features["level"])
            hz = call.bent(hz, f0_hz, specs.FRAME_RATE)
            # A note that is raised past the shortest period is mostly a hiss, and no whistle.
            highest_hz = f0_hz.clamp(min=specs.SAMPLE_RATE / specs.MIN_PERIOD)
            is_held = (hz > specs.SAMPLE_RATE / specs.MAX_PERIOD) & (hz <= highest_hz)
            outputs["target_f0"] = hz * is_held
        return outputs
