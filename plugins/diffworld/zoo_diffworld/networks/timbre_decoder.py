"""From pitch and loudness to an instrument's mel and aperiodicity: section 3.2."""

from collections.abc import Mapping
from dataclasses import dataclass

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from zoo import Call, Decoder
from zoo.authoring import constant
from zoo.base.scratch import frame_by_frame
from zoo.parts.analyzers import LoudnessConfig
from zoo.parts.layers import moving_mean, pitch_inputs, run_lstm
from zoo_diffworld.analysis.world_mel import TRAINED_MEL
from zoo_diffworld.networks import timbre
from zoo_diffworld.specs import (
    APERIODICITY_BANDS,
    BAND_APERIODICITY,
    CONVERSION_FRAME_RATE,
    F0,
    MEL_BANDS,
    TRAINED_RATE,
    WORLD_MEL,
)
from zoo_diffworld.synthesis.power import frame_power

LOUDNESS = LoudnessConfig(TRAINED_RATE, CONVERSION_FRAME_RATE)
_PITCH_WAVES = 3
_SURROUNDINGS_FRAMES = 150
_NOISE_CEILING = (0.08, 2.0)  # at 0 Hz, and as the line would have it at the top


@dataclass(frozen=True)
class TimbreDecoderConfig:
    """The width of the LSTM."""

    width: int = 256


def _inputs(f0_hz: Tensor, loudness_db: Tensor) -> Tensor:
    pitch = pitch_inputs(f0_hz)
    # A body's resonances make neighbouring notes differ.
    angles = pitch[..., :1] * 2 ** torch.arange(_PITCH_WAVES, device=pitch.device)
    # Only the loudness within a phrase says anything, as the take's gain is unknown.
    level = loudness_db[..., None] / 20
    level = level - moving_mean(level, 10**level, _SURROUNDINGS_FRAMES)
    slope = torch.diff(loudness_db, dim=1, prepend=loudness_db[:, :1])[..., None]
    waves = torch.cat([angles.sin(), angles.cos()], dim=-1) * pitch[..., 1:]
    return torch.cat([pitch, waves, 3 * (level / 2).tanh(), 2 * (slope / 3).tanh()], dim=-1)


class TimbreDecoder(Decoder):
    """The decoder of section 3.2. It gives the envelope's shape, and the input the level."""

    Config = TimbreDecoderConfig
    requires = (F0, LOUDNESS.spec())
    provides = (WORLD_MEL, BAND_APERIODICITY)
    max_real_time_factor = 0.1
    compiles = False  # torch does not trace an LSTM

    def __init__(self, config: TimbreDecoderConfig | None = None) -> None:
        super().__init__(config)
        width = self.config.width
        self.embed = nn.Linear(4 + 2 * _PITCH_WAVES, width)
        self.trunk = nn.LSTM(width, width, batch_first=True)
        self.project = nn.Linear(width, MEL_BANDS + APERIODICITY_BANDS)

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        """`world_mel` and `band_aperiodicity` (batch, frames, bands), from Hz and dB."""
        frames = min(features[name].shape[1] for name in self.inputs)
        f0_hz, loudness_db = (features[name][:, :frames] for name in self.inputs)
        embedded = frame_by_frame(lambda own: F.silu(self.embed(own)), _inputs(f0_hz, loudness_db))
        with call.autocast(embedded):
            hidden = run_lstm(self.trunk, embedded).to(embedded.dtype)
        controls = frame_by_frame(self._controls, hidden, embedded, f0_hz, loudness_db)
        world_mel, aperiodicity = controls.split(MEL_BANDS, dim=-1)
        return {"world_mel": world_mel, "band_aperiodicity": aperiodicity}

    def _controls(
        self, hidden: Tensor, embedded: Tensor, f0_hz: Tensor, loudness_db: Tensor
    ) -> Tensor:
        mel, aperiodicity = self.project(hidden + embedded).split(MEL_BANDS, dim=-1)
        shape = timbre.shape(mel)
        # Unbounded, the network passes a room's echo off as noise, which drowns the pitch.
        most = constant(torch.linspace, *_NOISE_CEILING, APERIODICITY_BANDS, like=mel).clamp(max=1)
        power = frame_power(TRAINED_MEL.decompress(shape), f0_hz, TRAINED_RATE)
        level = loudness_db / 20 - power.log10() / 2
        return torch.cat([shape + level[..., None], most * aperiodicity.sigmoid()], dim=-1)
