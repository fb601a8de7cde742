"""A WORLD log mel as a level and a shape, and the features that every converter shares."""

import math
from dataclasses import replace

import torch
from torch import Tensor
from torch.nn import functional as F

from zoo.dsp import MIN_VOICED_HZ
from zoo.parts.analyzers import f0_spec
from zoo_diffworld.networks.compression import CompressionConfig, Compressor
from zoo_diffworld.specs import CONVERSION_FRAME_RATE, TRAINED_RATE

_COMPRESSOR = Compressor(CompressionConfig(TRAINED_RATE, CONVERSION_FRAME_RATE))
F0 = f0_spec(CONVERSION_FRAME_RATE)
TARGET_F0 = f0_spec(CONVERSION_FRAME_RATE, "target_f0")
WORLD_MEL = _COMPRESSOR.world_mel_spec
BAND_APERIODICITY = _COMPRESSOR.band_aperiodicity_spec
CONVERTED_MEL = replace(WORLD_MEL, name="converted_mel")
_LOG_100 = math.log(100)


def level(world_mel: Tensor) -> Tensor:
    """log10 of the bands' root mean square, (..., 1)."""
    total = torch.logsumexp(_LOG_100 * world_mel, dim=-1, keepdim=True)
    return (total - math.log(world_mel.shape[-1])) / _LOG_100


def shape(world_mel: Tensor) -> Tensor:
    return world_mel - level(world_mel)


def pitch_inputs(f0_hz: Tensor) -> Tensor:
    """What a network reads of the pitch, (..., 2): octaves from 220 Hz, and the voicing."""
    voiced = f0_hz > MIN_VOICED_HZ
    return torch.stack([torch.where(voiced, f0_hz / 220, 1.0).log2(), voiced.to(f0_hz)], dim=-1)


def scaled_shape(world_mel: Tensor) -> Tensor:
    """What a network reads of a shape: about unit spread, and nothing below -80 dB."""
    return 1.5 * (F.softplus(shape(world_mel) + 4, beta=4) - 3)


def moving_mean(values: Tensor, weights: Tensor, reach: int) -> Tensor:
    """The weighted mean of (batch, frames, channels) within `reach` frames of each frame."""
    # In float32, a loud passage would swamp the sums of a quiet one after it.
    weighted = torch.cat([values * weights, weights], dim=-1).double()
    totals = F.pad(weighted, (0, 0, reach + 1, reach)).cumsum(dim=1)
    sums = totals[:, 2 * reach + 1 :] - totals[:, : -2 * reach - 1]
    return (sums[..., :-1] / sums[..., -1:]).to(values)
