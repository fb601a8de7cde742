"""The decoder's slow half: from the latent and a singer to the spectral envelope."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor, nn

from zoo import Call, Decoder, FeatureSpec, dsp
from zoo.kernels.rows import row_by_row
from zoo.parts.layers import ConvNeXt, pitch_inputs
from zoo_diffworld.api import frame_power, timbre
from zoo_unsup_wavenet_svc import specs
from zoo_unsup_wavenet_svc.networks import input_features
from zoo_unsup_wavenet_svc.networks.encoder import LATENT_RATE, POOLING
from zoo_unsup_wavenet_svc.specs import MEL

_HARMONICS = 6
_LOW_HZ, _HIGH_HZ = (72, 56), (780, 920)


def _at_frame_rate(values: Tensor, frames: int) -> Tensor:
    """Repeat the latent's or the singer's frames, to (batch, frames, channels)."""
    return values.repeat_interleave(POOLING, dim=1)[:, :frames]


def out_of_range(f0_hz: Tensor) -> Tensor:
    """From 0 to 1: how far a pitch lies outside the notes that training had enough of."""
    low, high = ((f0_hz - inside) / (outside - inside) for inside, outside in (_LOW_HZ, _HIGH_HZ))
    return torch.maximum(low, high).clamp(0, 1)


def levelled(shape: Tensor, f0_hz: Tensor, level: Tensor) -> Tensor:
    """The mel of `shape` (batch, frames, bands) that sounds at `level` (batch, frames)."""
    power = frame_power(MEL.decompress(shape), f0_hz, specs.SAMPLE_RATE)
    return shape + (level - power.log10() / 2)[..., None]


@dataclass(frozen=True)
class EnvelopeDecoderConfig:
    """The channels of the latent, and the size of the ConvNeXt."""

    latent_channels: int = 16
    width: int = 160
    blocks: int = 4


class EnvelopeDecoder(Decoder):
    """Predicts the singer's WORLD log mel. The paper leaves this to the WaveNet."""

    Config = EnvelopeDecoderConfig
    provides: tuple[FeatureSpec, ...] = (specs.CONVERTED_MEL,)
    max_real_time_factor = 0.05
    centres_hz: Tensor

    def __init__(self, config: EnvelopeDecoderConfig | None = None) -> None:
        super().__init__(config)
        channels, width = self.config.latent_channels, self.config.width
        self.requires = (
            specs.latent_spec(LATENT_RATE, channels),
            specs.singer_spec(LATENT_RATE),
            specs.TARGET_F0,
            specs.LEVEL,
        )
        self.trunk = ConvNeXt(channels + 3, width, self.config.blocks)
        self.condition = nn.Sequential(
            nn.Linear(specs.SINGER_CHANNELS, 2 * width), nn.SiLU(), nn.Linear(2 * width, width)
        )
        self.project = nn.Linear(width, MEL.bands + _HARMONICS)
        self.colour = nn.Linear(specs.SINGER_CHANNELS, MEL.bands)
        self.register_buffer("centres_hz", MEL.centres_hz, persistent=False)

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        frames = input_features.SURROUNDINGS_FRAMES + self.trunk.context_frames + POOLING
        return frames / specs.FRAME_RATE

    def shape(self, features: Mapping[str, Tensor], call: Call) -> Tensor:
        """The mel's shape (batch, frames, bands). The singer may have just one frame."""
        f0_hz, frames = features["target_f0"], features["target_f0"].shape[1]
        singer = features["singer"]
        singer = _at_frame_rate(singer, frames) if singer.shape[1] > 1 else singer
        latent, pitch = _at_frame_rate(features["latent"], frames), pitch_inputs(f0_hz)
        inputs = [latent, input_features.loudness(features["level"]), pitch]
        with call.autocast(f0_hz):
            hidden = self.trunk(torch.cat(inputs, dim=-1), self.condition(8 * singer))
        bands, harmonics = self.project(hidden.to(f0_hz.dtype)).split([MEL.bands, _HARMONICS], -1)
        # Much of a voice is in the balance of its first harmonics, which move with the pitch.
        numbers = self.centres_hz / f0_hz.clamp(min=dsp.MIN_VOICED_HZ)[..., None]
        following = dsp.sample_bins(nn.functional.pad(harmonics, (0, 1)), numbers) * pitch[..., 1:]
        return timbre.shape(0.4 * (bands + following) + self.colour(2 * singer))

    def _decoded(self, row: Mapping[str, Tensor], call: Call) -> Tensor:
        # On the highest notes the network guesses too bright, so they fall by 9 dB an octave.
        f0_hz = row["target_f0"][..., None].clamp(min=100)
        tilt = -1.5 * out_of_range(f0_hz) * (self.centres_hz / f0_hz).clamp(min=1).log10()
        return levelled(self.shape(row, call) + tilt, row["target_f0"], row["level"])

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        """`converted_mel` (batch, frames, bands), at the source's levels."""
        return {"converted_mel": row_by_row(lambda row: self._decoded(row, call), features)}
