"""The decoder's input features, normalized so that the source's voice and gain hardly show."""

import math
from typing import cast

import torch
from torch import Tensor

from zoo.parts.layers import pitch_inputs
from zoo_diffworld.api import timbre
from zoo_rtsvc_filter.analysis.one_pole import one_pole
from zoo_rtsvc_filter.paper.specs import PHONES
from zoo_rtsvc_filter.specs import BANDS, FRAME_RATE

TRUNK_FEATURES = ("world_mel", "f0", "loudness", "phones")
INPUT_SIZES = (3, 2, cast(int, PHONES.channels), 2 * BANDS)
"""Of the pitch, the loudness, the phones and the envelope."""
SUMS = BANDS + 4
"""The running sums of the shape, the level, the loudness, the pitch and their weights."""
MEMORY = math.exp(-1 / (4 * FRAME_RATE))
UNVOICED_WEIGHT = 0.05
PHONE_FLOOR = 1e-4


def input_features(
    world_mel: Tensor, f0_hz: Tensor, loudness_db: Tensor, phones: Tensor, sums: Tensor | None
) -> tuple[Tensor, Tensor, Tensor]:
    """Join the features into (batch, frames, channels), in groups of `INPUT_SIZES`.

    It also gives the source's mean shape (batch, frames, bands) over the last seconds, and the
    running `sums` (batch, SUMS) after the last frame, for the next block.
    """
    level = timbre.level(world_mel)
    shape = timbre.scaled_shape(world_mel)
    pitch = pitch_inputs(f0_hz)
    octaves, voiced = pitch.split(1, dim=-1)
    levels = torch.cat([level, loudness_db[..., None] / 20], dim=-1)
    # The source's voice and gain show in the loud frames.
    weights = (math.log(10) * level).exp() * (voiced + UNVOICED_WEIGHT)
    totals = one_pole(
        torch.cat([shape, levels, octaves, torch.ones_like(level)], -1) * weights, MEMORY, sums
    )
    means = (totals[..., :-1] / totals[..., -1:]).to(world_mel.dtype)
    mean_shape, mean_levels, mean_octaves = means.split([BANDS, 2, 1], dim=-1)
    joined = [
        pitch,
        2 * (octaves - mean_octaves) * voiced,
        3 * ((levels - mean_levels) / 2).tanh() + 0.7,
        2 * (phones + PHONE_FLOOR).sqrt(),
        shape,
        1.5 * (shape - mean_shape),
    ]
    return torch.cat(joined, dim=-1), mean_shape, totals[:, -1]
