"""The 8-bit mu-law of ITU-T G.711's continuous formula."""

import math
from collections.abc import Mapping
from fractions import Fraction
from types import MappingProxyType
from typing import Any

import torch
from torch import Tensor

from zoo import Analyzer, Call, FeatureSpec
from zoo_unsup_wavenet_svc.specs import SAMPLE_RATE

MU_LAW = FeatureSpec("mu_law", "8-bit code", Fraction(SAMPLE_RATE))
CODES = 256
SILENT_CODE = CODES // 2
_MU = CODES - 1


def encode(samples: Tensor) -> Tensor:
    """Compand samples from -1 to 1 into whole codes from 0 to 255. What lies beyond is clipped."""
    clipped = samples.clamp(-1, 1)
    companded = clipped.sign() * (_MU * clipped.abs()).log1p() / math.log(CODES)
    return ((companded + 1) * (_MU / 2) + 0.5).long()


def decode(codes: Tensor) -> Tensor:
    """Expand codes from 0 to 255 into samples from -1 to 1."""
    companded = codes * (2 / _MU) - 1
    return companded.sign() * torch.expm1(companded.abs() * math.log(CODES)) / _MU


class MuLawAnalyzer(Analyzer):
    """The 8-bit mu-law encoding of section 3.2."""

    sample_rate = SAMPLE_RATE
    provides = (MU_LAW,)
    not_differentiable = MappingProxyType({"samples": "they are rounded to codes"})
    max_real_time_factor = 0.01

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        return 0.0

    def forward(self, samples: Tensor, call: Call) -> dict[str, Tensor]:
        """`mu_law` (batch, time): the codes of `samples`, from 0 to 255, as floats."""
        return {"mu_law": encode(samples).to(samples)}
