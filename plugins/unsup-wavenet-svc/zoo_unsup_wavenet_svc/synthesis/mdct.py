"""The WaveNet's subbands: a modified discrete cosine transform, which keeps a signal's power."""

import math

import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import dsp
from zoo.authoring import constant
from zoo_unsup_wavenet_svc.specs import BANDS, WIDE_RATE

CENTRES_HZ = (torch.arange(BANDS) + 0.5) * WIDE_RATE / (2 * BANDS)


def _basis() -> Tensor:
    times, bands = torch.arange(2 * BANDS).double() + 0.5, torch.arange(BANDS).double() + 0.5
    window = (math.pi * times / (2 * BANDS)).sin()
    waves = (math.pi / BANDS * torch.outer(bands, times + BANDS / 2)).cos()
    return (2 / BANDS) ** 0.5 * window * waves


def to_subbands(samples: Tensor) -> Tensor:
    """(batch, steps * BANDS) to (batch, steps, BANDS). Step `i` is centred on `i * BANDS`."""
    return F.pad(samples, (BANDS, 0)).unfold(1, 2 * BANDS, BANDS) @ constant(_basis, like=samples).T


def from_subbands(subbands: Tensor) -> Tensor:
    """The inverse of `to_subbands`, but for the last `BANDS` samples, which lack their partner."""
    return dsp.overlap_add(subbands @ constant(_basis, like=subbands), BANDS)[:, BANDS:]
