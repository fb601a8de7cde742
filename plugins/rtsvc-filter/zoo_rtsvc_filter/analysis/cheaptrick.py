"""The source's spectral envelope, by CheapTrick (Morise, 2015) with a bounded window."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

from torch import Tensor

from zoo import Analyzer, Call, FollowsRate, FrameStream, dsp
from zoo.authoring import SAMPLES, needs_plain_path, run_streamed
from zoo.dsp import MIN_VOICED_HZ
from zoo_diffworld.api import UNVOICED_HZ, fft_size, plain_cheaptrick
from zoo_rtsvc_filter.fast.analyzers import (
    RELATIVE_FLOOR,
    WINDOW_FLOOR_HZ,
    CheapTrickStream,
    reach_samples,
)
from zoo_rtsvc_filter.specs import F0, FRAME_RATE, RateConfig, envelope_spec


def plain_log_envelope(samples: Tensor, f0_hz: Tensor, sample_rate: int) -> Tensor:
    """The natural log (batch, frames, bins) of the envelope, with a gradient to the samples.

    `samples` is (batch, time), and `f0_hz` (batch, frames).
    """
    size, reach = fft_size(sample_rate), reach_samples(sample_rate)
    frames = dsp.centred_frames(samples, sample_rate, FRAME_RATE, 2 * reach + 1)
    frames, f0_hz = frames[:, : f0_hz.shape[1]], f0_hz.detach()[:, : frames.shape[1], None]
    f0_hz = f0_hz.clamp(WINDOW_FLOOR_HZ, sample_rate / 4).where(f0_hz > MIN_VOICED_HZ, UNVOICED_HZ)
    return plain_cheaptrick(frames, f0_hz / sample_rate, size, RELATIVE_FLOOR)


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
        log_envelope = plain_log_envelope(samples, call.features["f0"], self.sample_rate)
        return {"envelope": log_envelope.exp()}
