"""The 8-bit mu-law of ITU-T G.711's continuous formula."""

import math

import torch
from torch import Tensor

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
