"""The F0-Net of Table A2: from the mel to a pitch contour at 8 kHz."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from torch import Tensor, nn
from torch.nn import functional as F

from zoo import Call, Decoder, dsp
from zoo_mbexwn.networks.inputs import scaled_mel
from zoo_mbexwn.paper.layers import conv_stack
from zoo_mbexwn.paper.specs import F0, NORMALIZED_MEL
from zoo_mbexwn.specs import BANDS

_LAYERS = (
    (3, 150, 1),
    (3, 150, 2),
    (5, 150, 1),
    (3, 120, 1),
    (3, 120, 5),
    (1, 120, 1),
    (3, 100, 5),
    (1, 100, 1),
    (3, 50, 1),
)
_LINEAR_UPSAMPLING = 2


@dataclass(frozen=True)
class F0NetConfig:
    """The range of the pitch, as in equation 5."""

    min_hz: float = 45.0
    max_hz: float = 1400.0


class F0Net(Decoder):
    """The F0-Net of section 2.1.2, which regresses the pitch by sub-pixel convolutions."""

    Config = F0NetConfig
    requires = (NORMALIZED_MEL,)
    provides = (F0,)

    def __init__(self, config: F0NetConfig | None = None) -> None:
        super().__init__(config)
        self.layers = conv_stack(BANDS, _LAYERS)
        self.head = nn.Conv1d(_LAYERS[-1][1], 1, 1)

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        return 0.075

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        """From `normalized_mel` (batch, frames, bands) to `f0` (batch, 100 * frames) in Hz."""
        # Never in bfloat16, whose 8 bits would quantize the pitch.
        hidden = self.layers(scaled_mel(features["normalized_mel"]).transpose(1, 2))
        contour = dsp.upsample_frames(self.head(hidden)[:, 0], _LINEAR_UPSAMPLING)
        fast_sigmoid = 0.5 + 0.5 * F.softsign(contour)
        return {"f0": self.config.min_hz + (self.config.max_hz - self.config.min_hz) * fast_sigmoid}
