"""The VTF-Net of Table A1: from the mel to the causal cepstrum of the vocal-tract filter."""

from collections.abc import Mapping
from typing import Any

from torch import Tensor, nn

from zoo import Call, Decoder
from zoo_mbexwn.networks.inputs import scaled_mel
from zoo_mbexwn.paper.layers import conv_stack
from zoo_mbexwn.paper.specs import CEPSTRAL_COEFFICIENTS, CEPSTRUM, NORMALIZED_MEL
from zoo_mbexwn.specs import BANDS, FRAME_RATE

_LAYERS = ((3, 400, 1), (1, 600, 1), (1, 400, 1), (1, 400, 1))


class VtfNet(Decoder):
    """The VTF-Net of section 2.1.1, which predicts the vocal-tract filter of each frame."""

    requires = (NORMALIZED_MEL,)
    provides = (CEPSTRUM,)

    def __init__(self, config: Any = None) -> None:
        super().__init__(config)
        self.layers = conv_stack(BANDS, _LAYERS)
        self.head = nn.Linear(_LAYERS[-1][1], CEPSTRAL_COEFFICIENTS)
        # A nearly flat filter at first, far from where the limit on its gain stops gradients.
        nn.init.normal_(self.head.weight, std=1e-4)
        nn.init.zeros_(self.head.bias)

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        return 2 / FRAME_RATE

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        """From `normalized_mel` (batch, frames, bands) to `cepstrum` (batch, frames, 240)."""
        mel = scaled_mel(features["normalized_mel"])
        with call.autocast(mel):
            hidden = self.layers(mel.transpose(1, 2))
        return {"cepstrum": self.head(hidden.transpose(1, 2).to(mel.dtype))}
