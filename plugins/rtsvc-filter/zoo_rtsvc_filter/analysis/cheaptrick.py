"""The source's spectral envelope, by CheapTrick (Morise, 2015) with a bounded window."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np
from torch import Tensor

from zoo import Analyzer, Call, FollowsRate, FrameStream, dsp
from zoo.authoring import SAMPLES, Component, needs_plain_path, run_streamed
from zoo.dsp import MIN_VOICED_HZ
from zoo.kernels.fft import plan_fft
from zoo_diffworld.api import UNVOICED_HZ, fft_size, plain_cheaptrick
from zoo_rtsvc_filter.fast.analyzers import (
    RELATIVE_FLOOR,
    WINDOW_FLOOR_HZ,
    envelopes,
    reach_samples,
)
from zoo_rtsvc_filter.specs import F0, FRAME_RATE, RateConfig, envelope_spec

Array = np.ndarray


class CheapTrickStream(FrameStream):
    """The stream of `CheapTrick`."""

    def __init__(self, analyzer: Component, rate: int) -> None:
        reach = reach_samples(rate)
        super().__init__(analyzer, rate, FRAME_RATE, behind=reach, ahead=reach)
        self.arguments = plan_fft(fft_size(rate)), rate

    def compute(self, audio: Array, centres: Array, features: dict[str, Array]) -> dict[str, Array]:
        """`envelope` (frames, bins) as power, at `centres` in `audio`."""
        return {"envelope": envelopes(*self.arguments, audio, centres, features["f0"])}


class CheapTrick(FollowsRate, Analyzer):
    """The envelope of section 2.2. Under 75 Hz its window grows no more, so it waits 20 ms."""

    Config = RateConfig
    not_differentiable = MappingProxyType({"f0": "it only sets the window and the smoothing"})
    max_real_time_factor = 0.05

    def declare(self) -> None:
        self.requires, self.provides = (F0,), (envelope_spec(self.sample_rate),)

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        return 2 / FRAME_RATE

    def stream(self, sample_rate: int, call: Call) -> FrameStream:
        return CheapTrickStream(self, self.sample_rate)

    def forward(self, samples: Tensor, call: Call) -> dict[str, Tensor]:
        """`envelope` (batch, frames, bins), as power, of `samples` (batch, time)."""
        if not needs_plain_path(samples):
            return run_streamed(self, {SAMPLES: samples, **call.features}, call)
        rate, f0_hz = self.sample_rate, call.features["f0"].detach()
        frames = dsp.centred_frames(samples, rate, FRAME_RATE, 2 * reach_samples(rate) + 1)
        frames, f0_hz = frames[:, : f0_hz.shape[1]], f0_hz[:, : frames.shape[1], None]
        f0_hz = f0_hz.clamp(WINDOW_FLOOR_HZ, rate / 4).where(f0_hz > MIN_VOICED_HZ, UNVOICED_HZ)
        log_envelope = plain_cheaptrick(frames, f0_hz / rate, fft_size(rate), RELATIVE_FLOOR)
        return {"envelope": log_envelope.exp()}
