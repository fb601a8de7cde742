"""The VTF-Net of Table A1: from the mel to the causal cepstrum of the vocal-tract filter."""

from collections.abc import Mapping
from typing import Any

from torch import Tensor, nn

from zoo import Call, Decoder, FeatureSpec
from zoo_mbexwn.network_input import scaled_mel
from zoo_mbexwn.paper.layers import conv_stack
from zoo_mbexwn.specs import BANDS, FRAME_RATE, MEL, NORMALIZED_MEL

_LAYERS = ((3, 400, 1), (1, 600, 1), (1, 400, 1), (1, 400, 1))
_COEFFICIENTS = 240
CEPSTRUM = FeatureSpec("cepstrum", "causal cepstrum", MEL.frame_rate, _COEFFICIENTS)


class VtfNet(Decoder):
    requires = (NORMALIZED_MEL,)
    provides = (CEPSTRUM,)

    def __init__(self, config: Any = None) -> None:
        super().__init__(config)
        self.layers = conv_stack(BANDS, _LAYERS)
        self.head = nn.Linear(_LAYERS[-1][1], _COEFFICIENTS)
        # A nearly flat filter at first, far from where the limit on its gain stops gradients.
        nn.init.normal_(self.head.weight, std=1e-4)
        nn.init.zeros_(self.head.bias)

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        return 2 / FRAME_RATE

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        mel = scaled_mel(features["normalized_mel"])
        with call.autocast(mel):
            hidden = self.layers(mel.transpose(1, 2))
        return {"cepstrum": self.head(hidden.transpose(1, 2).to(mel.dtype))}
