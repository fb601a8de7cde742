"""The residual postnet of equation 7 as the paper has it: dilated convolutions over samples."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from torch import Tensor, nn
from torch.nn import functional as F

from zoo import Call, Decoder, dsp
from zoo.parts.analyzers import MelAnalyzer, MelConfig
from zoo_diffworld.networks.spectral_postnet import DRAFT, POSTNET_GAIN
from zoo_diffworld.specs import TRAINED_RATE
from zoo_diffworld.synthesis.filter_plan import start_sample

_MEL = MelConfig(TRAINED_RATE, 960, 960, 240, max_hz=TRAINED_RATE / 2)
_MIN_MAGNITUDE = 1e-6


@dataclass(frozen=True)
class TemporalPostnetConfig:
    """The channels of the convolutions, and each one's dilation in samples."""

    width: int = 16
    dilations: tuple[int, ...] = (1, 3, 9, 27, 81, 243)


class TemporalPostnet(Decoder):
    """The postnet of section 2.4. Every layer is conditioned on the draft's own mel."""

    Config = TemporalPostnetConfig
    requires = provides = (DRAFT,)
    options = (POSTNET_GAIN,)

    def __init__(self, config: TemporalPostnetConfig | None = None) -> None:
        super().__init__(config)
        width, dilations = self.config.width, self.config.dilations
        self.mel = MelAnalyzer(_MEL)
        self.embed = nn.Conv1d(1, width, 1)
        self.layers = nn.ModuleList(
            nn.Conv1d(width, width, 3, padding=dilation, dilation=dilation)
            for dilation in dilations
        )
        self.conditions = nn.ModuleList(nn.Linear(_MEL.bands, width) for _ in dilations)
        self.project = nn.Conv1d(width, 1, 1, bias=False)
        nn.init.zeros_(self.project.weight)

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        return (sum(self.config.dilations) + 2 * _MEL.window_length) / TRAINED_RATE

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        """The `draft` (batch, time), plus the postnet's residual."""
        draft = features["draft"]
        # Chunks are cut where every declared feature starts a frame, and this mel is not declared.
        hop = _MEL.hop_length
        offset = start_sample(call, TRAINED_RATE) % hop
        mel = self.mel(F.pad(draft, (offset, 0)))["mel"]

        def at_sample_rate(frames: Tensor) -> Tensor:
            return dsp.upsample_frames(frames, hop)[:, offset : offset + draft.shape[1]].mT

        # The network works at one level whatever the input's, so silence stays silent.
        magnitude = mel.exp().mean(dim=-1, keepdim=True) + _MIN_MAGNITUDE
        scale, shape = at_sample_rate(magnitude / 8), (mel - magnitude.log()) / 3
        hidden = self.embed(draft[:, None] / scale)
        for layer, condition in zip(self.layers, self.conditions, strict=True):
            hidden = hidden + F.silu(layer(hidden) + at_sample_rate(condition(shape)))
        added = (self.project(hidden) * scale)[:, 0]
        return {"draft": draft + call.options.get("postnet_gain", 1.0) * added}
