"""Equation 3, the WORLD log mel, on the same bands and scale at every sample rate."""

import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor

from zoo import Call, Encoder, FollowsRate, FrameStream, dsp
from zoo.authoring import Component, constant, needs_plain_path, run_streamed
from zoo_diffworld.api import fft_size
from zoo_rtsvc_filter import specs
from zoo_rtsvc_filter.fast.analyzers import compress, sparse_bank

Array = np.ndarray


@functools.lru_cache(maxsize=8)
def _filters(sample_rate: int) -> Tensor:
    """(bins, bands), for the bins that some band covers. Bands above half the rate are empty."""
    with torch.inference_mode(False):
        edges_hz = specs.MEL.edges_hz[: specs.BANDS + 2]
        factor, size = math.ceil(specs.TRAINED_RATE / sample_rate), fft_size(sample_rate)
        filters = dsp.mel_filterbank(edges_hz, factor * sample_rate, factor * size)
        bins = min(size // 2, math.ceil(edges_hz[-1] * size / sample_rate)) + 1
        # CheapTrick's power grows in proportion to the rate.
        return filters[:bins] * math.sqrt(specs.TRAINED_RATE / sample_rate)


class MelStream(FrameStream):
    """The stream of `WorldMelEncoder`."""

    def __init__(self, encoder: Component, sample_rate: int) -> None:
        super().__init__(encoder, sample_rate, specs.FRAME_RATE)
        self.arguments = sparse_bank(_filters(sample_rate).numpy())

    def compute(self, audio: Array, centres: Array, features: dict[str, Array]) -> dict[str, Array]:
        """`world_mel` (frames, bands), for the frames at `centres`."""
        return {"world_mel": compress(*self.arguments, features["envelope"], len(centres))}


class WorldMelEncoder(FollowsRate, Encoder):
    """Equation 3 on the bands below 10 kHz, scaled for the rate as in section 3.2."""

    Config = specs.RateConfig
    max_real_time_factor = 0.02

    def declare(self) -> None:
        self.requires, self.provides = (specs.envelope_spec(self.sample_rate),), (specs.WORLD_MEL,)

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        return 0.0

    def stream(self, sample_rate: int, call: Call) -> FrameStream:
        return MelStream(self, self.sample_rate)

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        """`world_mel` (batch, frames, bands) of `envelope` (batch, frames, bins)."""
        if not needs_plain_path(features["envelope"]):
            return run_streamed(self, features, call)
        filters = constant(_filters, self.sample_rate, like=features["envelope"])
        magnitudes = features["envelope"][..., : len(filters)].clamp(min=specs.POWER_FLOOR).sqrt()
        return {"world_mel": (magnitudes @ filters + specs.MEL.epsilon).log10()}
