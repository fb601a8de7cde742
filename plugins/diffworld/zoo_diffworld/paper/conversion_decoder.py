"""From phones, pitch, loudness, a speaker and the source's own mel, to that speaker's mel."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor, nn

from zoo import Call, Decoder
from zoo.parts.layers import ConvNeXt, moving_mean, pitch_inputs
from zoo_diffworld.analysis.world_mel import TRAINED_MEL
from zoo_diffworld.networks import timbre
from zoo_diffworld.networks.phone_encoder import PHONES, PHONES_SPEC
from zoo_diffworld.paper.speaker_encoder import SPEAKER, SPEAKER_CHANNELS
from zoo_diffworld.specs import (
    CONVERSION_FRAME_RATE,
    CONVERTED_MEL,
    F0,
    MEL_BANDS,
    TARGET_F0,
    WORLD_MEL,
)

_SURROUNDINGS_FRAMES = 200
_SUMMARY_CHANNELS = 48
_MAX_LEVEL_CHANGE = 1.0
_MAX_LOG_STRETCH = 0.3


@dataclass(frozen=True)
class ConversionConfig:
    """The size of the decoder's ConvNeXt."""

    width: int = 192
    blocks: int = 5


def _two_layers(inputs: int, hidden: int, outputs: int) -> nn.Module:
    return nn.Sequential(nn.Linear(inputs, hidden), nn.SiLU(), nn.Linear(hidden, outputs))


class ConversionDecoder(Decoder):
    """The decoder of section 3.1, which here also reads the source's mel and corrects it.

    It sums up the source's voice from the seconds around each frame, so as to remove it.
    """

    Config = ConversionConfig
    requires = (WORLD_MEL, F0, TARGET_F0, PHONES_SPEC, SPEAKER)
    provides = (CONVERTED_MEL,)
    max_real_time_factor = 0.1

    def __init__(self, config: ConversionConfig | None = None) -> None:
        super().__init__(config)
        width = self.config.width
        self.trunk = ConvNeXt(MEL_BANDS + len(PHONES) + 3, width, self.config.blocks)
        self.listen = _two_layers(MEL_BANDS + len(PHONES) + 2, width, _SUMMARY_CHANNELS)
        self.condition = _two_layers(
            SPEAKER_CHANNELS + _SUMMARY_CHANNELS + MEL_BANDS, 2 * width, width
        )
        self.stretch = nn.Linear(width, 1)
        self.project = nn.Linear(width, MEL_BANDS + 1)
        for weights in (*self.stretch.parameters(), *self.project.parameters()):
            nn.init.zeros_(weights)

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        return (_SURROUNDINGS_FRAMES + self.trunk.context_frames + 1) / CONVERSION_FRAME_RATE

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        """`converted_mel` (batch, frames, bands), from features of as many frames."""
        mel, phones = features["world_mel"], 2 * (features["phones"] + 1e-4).sqrt()
        level, shape = timbre.level(mel), timbre.scaled_shape(mel)
        source_pitch, pitch = (pitch_inputs(features[name]) for name in ("f0", "target_f0"))
        with call.autocast(mel):
            heard = self.listen(torch.cat([shape, phones, source_pitch], dim=-1)).to(mel.dtype)
        # The source's voice and gain show in the loud frames.
        around = moving_mean(
            torch.cat([3 * heard, shape, level], -1), 10**level, _SURROUNDINGS_FRAMES
        )
        loudness = 3 * ((level - around[..., -1:]) / 2).tanh() + 0.7
        setting = self.condition(torch.cat([2 * features["speaker"], around[..., :-1]], dim=-1))

        # The source's formants are moved and corrected, not drawn anew, which would blur them.
        ratios = (_MAX_LOG_STRETCH * self.stretch(setting).tanh()).exp()
        warped = timbre.shape(
            TRAINED_MEL.warp(mel.flatten(0, 1)[:, None], ratios.flatten(0, 1)).view_as(mel)
        )
        inputs = torch.cat([timbre.scaled_shape(warped), phones, loudness, pitch], dim=-1)
        with call.autocast(mel):
            hidden = self.trunk(inputs, setting)
        outputs = self.project(hidden.to(mel.dtype))
        new_level = level + _MAX_LEVEL_CHANGE * (0.3 * outputs[..., -1:]).tanh()
        return {"converted_mel": timbre.shape(warped + 0.5 * outputs[..., :-1]) + new_level}
