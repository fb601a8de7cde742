"""Phone posteriors from MFCCs."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

import torch
from torch import Tensor, nn

from zoo import Call, Encoder, FeatureSpec, load
from zoo.base.scratch import frame_by_frame
from zoo.parts.analyzers import MfccConfig
from zoo.parts.layers import run_lstm

PHONES = (
    *("AA", "AE", "AH", "AO", "AW", "AY", "EH", "ER", "EY", "IH", "IY", "OW", "OY", "UH", "UW"),
    *("B", "CH", "D", "DH", "F", "G", "HH", "JH", "K", "L", "M", "N", "NG", "P", "R", "S", "SH"),
    *("T", "TH", "V", "W", "Y", "Z", "ZH", "SIL"),
)
"""ARPAbet, vowels first."""
VOWEL_COUNT = 15
MFCC = MfccConfig()
PHONES_SPEC = FeatureSpec(
    "phones", "probability", Fraction(MFCC.frame_rate), len(PHONES), {"alphabet": "ARPAbet"}
)
_TYPICAL_LEVEL = -80.0


@dataclass(frozen=True)
class PhoneEncoderConfig:
    """The size and the direction of the LSTM."""

    width: int = 256
    layers: int = 2
    causal: bool = True
    """The paper's is bidirectional. A causal one can also stream."""


class PhoneEncoder(Encoder):
    """The LSTM of section 3.1, which gives a phonetic posteriorgram."""

    Config = PhoneEncoderConfig
    requires = (MFCC.spec(),)
    provides = (PHONES_SPEC,)
    max_real_time_factor = 0.1
    compiles = False

    def __init__(self, config: PhoneEncoderConfig | None = None) -> None:
        super().__init__(config)
        config = self.config
        self.trunk = nn.LSTM(
            MFCC.coefficients,
            config.width,
            config.layers,
            batch_first=True,
            bidirectional=not config.causal,
        )
        self.classify = nn.Linear(config.width * (1 if config.causal else 2), len(PHONES))

    @staticmethod
    def of_model(source: str) -> "PhoneEncoder":
        """The trained phone encoder of a model, by its name or folder."""
        return load(source).part(PhoneEncoder)

    @staticmethod
    def scaled(mfcc: Tensor) -> Tensor:
        """MFCCs (..., coefficients) at about unit spread, as the `trunk` reads them."""
        order = torch.arange(mfcc.shape[-1], dtype=mfcc.dtype, device=mfcc.device)
        centred = mfcc - _TYPICAL_LEVEL * (order == 0).to(mfcc)
        return centred * ((order + 1) / 12).clamp(max=1.5)

    def logits(self, mfcc: Tensor, call: Call) -> Tensor:
        """The logits (batch, frames, phones) of `mfcc` (batch, frames, coefficients)."""
        with call.autocast(mfcc):
            hidden = run_lstm(self.trunk, frame_by_frame(self.scaled, mfcc))
            return frame_by_frame(self.classify, hidden).to(mfcc.dtype)

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        """`phones` (batch, frames, phones), whose probabilities add up to 1 in each frame."""
        return {"phones": frame_by_frame(nn.Softmax(dim=-1), self.logits(features["mfcc"], call))}
