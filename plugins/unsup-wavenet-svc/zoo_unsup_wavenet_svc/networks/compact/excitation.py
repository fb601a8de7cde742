"""The decoder's fast half: the WaveNet that draws what the envelope does not predict."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from types import MappingProxyType

import torch
from torch import Tensor, nn

from zoo import Call, Decoder, dsp
from zoo.authoring import progress
from zoo.base.scratch import joined
from zoo.kernels.rows import row_by_row
from zoo.parts.layers import pitch_inputs
from zoo_diffworld.api import timbre
from zoo_unsup_wavenet_svc import specs
from zoo_unsup_wavenet_svc.fast.sampler import (
    SAMPLED_GRADIENT,
    TEMPERATURE,
    Sampler,
    needs_gradient,
)
from zoo_unsup_wavenet_svc.networks.compact.encoder import LATENT_RATE, POOLING
from zoo_unsup_wavenet_svc.networks.compact.pitch_conditioning import (
    MARGIN_FRAMES,
    PITCH_CHANNELS,
    Pulses,
    counted_pulses,
    held_in_tune,
)
from zoo_unsup_wavenet_svc.networks.linear_prediction import PitchConditioning
from zoo_unsup_wavenet_svc.networks.wavenet import WaveNet
from zoo_unsup_wavenet_svc.specs import MEL

_FULL_SCALE = 20.0
_CONDITION_CHANNELS = 64
_SLOW, _FAST = ("latent", "singer"), ("converted_mel", "target_f0", "periodicity")
_BLOCK_FRAMES = 100
_TEMPERATURE_HELP = "of voiced sound: lower is clearer, and higher breathier"


@dataclass(frozen=True)
class ExcitationConfig:
    """The channels of the latent, and the size of the WaveNet."""

    latent_channels: int = 16
    blocks: int = 2
    layers: int = 5
    width: int = 32
    skip_width: int = 64


class ExcitationWaveNet(Decoder):
    """The decoder D of section 3.3, made small: it draws the residual of linear prediction."""

    Config = ExcitationConfig
    provides = (specs.EXCITATION,)
    options = (replace(TEMPERATURE, default=0.85, help=_TEMPERATURE_HELP),)
    not_differentiable = MappingProxyType(
        dict.fromkeys((*_SLOW, *_FAST, "hear_frame", "hear_voice", "network"), SAMPLED_GRADIENT)
    )

    def __init__(self, config: ExcitationConfig | None = None) -> None:
        super().__init__(config)
        config = self.config
        self.requires = (
            specs.latent_spec(LATENT_RATE, config.latent_channels),
            specs.singer_spec(LATENT_RATE),
            specs.CONVERTED_MEL,
            specs.TARGET_F0,
            specs.PERIODICITY,
        )
        self.hear_frame = nn.Linear(MEL.bands + 4, _CONDITION_CHANNELS)
        self.hear_voice = nn.Linear(
            config.latent_channels + specs.SINGER_CHANNELS, _CONDITION_CHANNELS, bias=False
        )
        nn.init.zeros_(self.hear_voice.weight)
        self.network = WaveNet(
            2 * _CONDITION_CHANNELS,
            blocks=config.blocks,
            layers=config.layers,
            width=config.width,
            skip_width=config.skip_width,
            pitch_channels=PITCH_CHANNELS,
            full_scale=_FULL_SCALE,
        )

    def condition(self, frames: Mapping[str, Tensor]) -> Tensor:
        """One vector (batch, frames - 1, channels) for each hop between two of the `frames`."""
        noisiness = (1.002 - frames["periodicity"].clamp(0, 1)).log10() + 1
        measured = [
            timbre.scaled_shape(frames["converted_mel"]) / 2,
            2 * pitch_inputs(frames["target_f0"]),
            2 * torch.stack([frames["periodicity"], noisiness], dim=-1),
        ]
        hidden = self.hear_frame(torch.cat(measured, dim=-1))
        if "latent" in frames:
            voice = torch.cat([frames["latent"] / 4, frames["singer"]], dim=-1)
            hidden = hidden + self.hear_voice(voice)
        hidden = nn.functional.silu(hidden)
        return torch.cat([hidden[:, :-1], hidden[:, 1:]], dim=-1)

    def _block(
        self, features: Mapping[str, Tensor], pulses: Pulses, start: int, end: int
    ) -> tuple[Tensor, PitchConditioning]:
        """The condition and the pitch conditioning from frame `start` to frame `end`."""
        last = features["target_f0"].shape[1] - 1
        index = torch.arange(start, end + 1, device=pulses.sign.device).clamp(max=last)
        frames = {name: features[name][:, index] for name in _FAST}
        frames |= {name: features[name][:, index // POOLING] for name in _SLOW}
        first = max(0, start - MARGIN_FRAMES)
        near = slice(first, end + MARGIN_FRAMES)
        around = Pulses(pulses.cycles[:, near], pulses.sign[:, near])
        own = slice((start - first) * specs.HOP, (end - first) * specs.HOP)
        return self.condition(frames), around.conditioning()[own]

    def _draw(self, features: Mapping[str, Tensor], call: Call) -> Tensor:
        f0_hz, frames = features["target_f0"].detach(), features["target_f0"].shape[1]
        pulses = Pulses(counted_pulses(f0_hz), (f0_hz > dsp.MIN_VOICED_HZ).to(f0_hz))
        sampler = Sampler(self.network, call)
        cooling = 1 - call.options.get("temperature", self.options[0].default)

        @torch.no_grad()
        def drawn(start: int) -> dict[str, Tensor]:
            end = min(frames, start + _BLOCK_FRAMES)
            condition, pitch = self._block(features, pulses, start, end)
            codes = sampler.draw(condition, specs.HOP, 1 - cooling * pitch.voicing, pitch)
            codes = codes.to(f0_hz.device).long()
            return {"codes": codes, "samples": held_in_tune(self.network.levels[codes], pitch)}

        blocks = map(drawn, progress(range(0, frames, _BLOCK_FRAMES), "WaveNet", unit="s"))
        if not needs_gradient(self, features):
            return joined(block["samples"] for block in blocks)
        condition, pitch = self._block(features, pulses, 0, frames)
        codes = joined(block["codes"] for block in blocks)
        return held_in_tune(self.network.with_gradient(codes, condition, pitch), pitch)

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        """`excitation` (batch, frames * 160), drawn sample by sample at about unit power."""
        return {"excitation": row_by_row(lambda row: self._draw(row, call), features)}
