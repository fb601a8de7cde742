"""Equation 3, the WORLD log mel, on the same bands and scale at every sample rate."""

import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor

from zoo import Call, Encoder, FollowsRate, FrameStream, dsp
from zoo.authoring import needs_plain_path, run_streamed
from zoo.kernels.jit import compiled
from zoo_diffworld.api import fft_size
from zoo_rtsvc_filter.bands import log_bands, sparse_bank
from zoo_rtsvc_filter.specs import (
    BANDS,
    FRAME_RATE,
    MEL,
    POWER_FLOOR,
    TRAINED_RATE,
    WORLD_MEL,
    RateConfig,
    envelope_spec,
)

Array = np.ndarray
_EPSILON = MEL.epsilon


@functools.lru_cache(maxsize=8)
def _filters(sample_rate: int) -> Tensor:
    """(bins, bands), for the bins that some band covers. Bands above half the rate are empty."""
    with torch.inference_mode(False):
        edges_hz = MEL.edges_hz[: BANDS + 2]
        factor, size = math.ceil(TRAINED_RATE / sample_rate), fft_size(sample_rate)
        filters = dsp.mel_filterbank(edges_hz, factor * sample_rate, factor * size)
        bins = min(size // 2, math.ceil(edges_hz[-1] * size / sample_rate)) + 1
        # CheapTrick's power grows in proportion to the rate.
        return filters[:bins] * math.sqrt(TRAINED_RATE / sample_rate)


@compiled
def compress(filters: Array, spans: Array, envelopes: Array, count: int) -> Array:
    out = np.empty((count, BANDS), np.float32)
    for frame in range(count):
        log_bands(
            np.sqrt(np.maximum(envelopes[frame, : filters.shape[1]], np.float32(POWER_FLOOR))),
            filters,
            spans,
            _EPSILON,
            out[frame],
        )
    return out


class MelStream(FrameStream):
    def __init__(self, encoder: "WorldMelEncoder") -> None:
        super().__init__(encoder, encoder.sample_rate, FRAME_RATE)
        self.arguments = sparse_bank(_filters(encoder.sample_rate))

    def compute(self, audio: Array, centres: Array, features: dict[str, Array]) -> dict[str, Array]:
        return {"world_mel": compress(*self.arguments, features["envelope"], len(centres))}


class WorldMelEncoder(FollowsRate, Encoder):
    Config = RateConfig
    max_real_time_factor = 0.02

    def declare(self) -> None:
        self.requires, self.provides = (envelope_spec(self.sample_rate),), (WORLD_MEL,)

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        return 0.0

    def stream(self, sample_rate: int, call: Call) -> FrameStream:
        return MelStream(self)

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        if not needs_plain_path(features["envelope"]):
            return run_streamed(self, features, call)
        filters = _filters(self.sample_rate).to(features["envelope"])
        magnitudes = features["envelope"][..., : len(filters)].clamp(min=POWER_FLOOR).sqrt()
        return {"world_mel": (magnitudes @ filters + _EPSILON).log10()}
