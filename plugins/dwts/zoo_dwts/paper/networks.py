"""The encoder and the decoder of section 4, which are DDSP's (Engel and others, 2020)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from zoo import Call, Decoder, Encoder
from zoo.parts.analyzers import MfccConfig
from zoo_dwts import specs
from zoo_dwts.paper.synth import NOISE_MAGNITUDES, SAMPLE_RATE

MFCC = MfccConfig(SAMPLE_RATE, specs.FRAME_RATE, 1024 / SAMPLE_RATE, 30, 128, 20.0, 8000.0, 0.0)
_Z_SIZE, _MLP_LAYERS = 16, 3


def _mlp(inputs: int, width: int) -> nn.Sequential:
    layers = nn.Sequential()
    for size in (inputs, *[width] * (_MLP_LAYERS - 1)):
        layers.extend([nn.Linear(size, width), nn.LayerNorm(width), nn.ReLU()])
    return layers


@dataclass(frozen=True)
class ResidualEncoderConfig:
    """The units of the GRU."""

    width: int = 512


class ResidualEncoder(Encoder):
    """The residual embedding `z`: MFCCs, normalized over the take, through a GRU."""

    Config = ResidualEncoderConfig
    requires, provides = (MFCC.spec(),), (specs.z_spec(_Z_SIZE),)
    compiles = False  # torch does not trace a GRU

    def __init__(self, config: ResidualEncoderConfig | None = None) -> None:
        super().__init__(config)
        self.norm = nn.GroupNorm(MFCC.coefficients, MFCC.coefficients)
        self.gru = nn.GRU(MFCC.coefficients, self.config.width, batch_first=True)
        self.project = nn.Linear(self.config.width, _Z_SIZE)

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        """`z` (batch, frames, 16), of `mfcc` (batch, frames, 30)."""
        # Each frame twice, which changes no statistic, as torch refuses to normalize just one.
        mfcc = self.norm(features["mfcc"].mT.repeat(1, 1, 2)).chunk(2, dim=2)[0].mT
        return {"z": self.project(self.gru(mfcc)[0])}


@dataclass(frozen=True)
class RecurrentDecoderConfig:
    """The Synth's tables, and the units of the GRU and of each dense layer."""

    sources: int = 20
    width: int = 512


class RecurrentDecoder(Decoder):
    """An MLP for each of pitch, loudness and `z`, then a GRU and a last MLP."""

    Config = RecurrentDecoderConfig
    requires = (specs.F0, specs.LOUDNESS, specs.z_spec(_Z_SIZE))
    compiles = False  # torch does not trace a GRU

    def __init__(self, config: RecurrentDecoderConfig | None = None) -> None:
        super().__init__(config)
        sources, width = self.config.sources, self.config.width
        self.provides = (specs.AMPLITUDE, specs.attention_spec(sources), NOISE_MAGNITUDES)
        self._sizes = [spec.channels or 1 for spec in self.provides]
        self.embed = nn.ModuleList(_mlp(size, width) for size in (1, 1, _Z_SIZE))
        self.gru = nn.GRU(3 * width, width, batch_first=True)
        self.project = _mlp(3 * width, width).append(nn.Linear(width, sum(self._sizes)))

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        """`amplitude` (batch, frames), and `attention` and `noise_magnitudes` with channels."""
        key = 69 + 12 * (features["f0"].clamp(min=8) / 440).log2()
        inputs = (key[..., None] / 127, features["loudness"][..., None] / 120 + 1, features["z"])
        pitch, loudness, z = (mlp(own) for mlp, own in zip(self.embed, inputs, strict=True))
        hidden = self.gru(torch.cat([pitch, loudness, z], dim=-1))[0]
        outputs = self.project(torch.cat([hidden, pitch, loudness], dim=-1))
        # DDSP's modified sigmoid.
        gains = 2 * (math.log(10) * F.logsigmoid(outputs)).exp() + 1e-7
        amplitude, shares, noise = gains.split(self._sizes, dim=-1)
        attention = shares / shares.sum(dim=-1, keepdim=True)
        return {"amplitude": amplitude[..., 0], "attention": attention, "noise_magnitudes": noise}
