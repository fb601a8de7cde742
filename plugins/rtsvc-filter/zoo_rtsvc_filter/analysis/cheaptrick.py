"""CheapTrick (Morise, 2015): as a compiled loop for streams, and in torch for gradients."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy import float32 as f32
from torch import Tensor

from zoo import Analyzer, Call, FollowsRate, FrameStream, dsp
from zoo.authoring import SAMPLES, needs_plain_path, run_streamed
from zoo.dsp import MIN_VOICED_HZ
from zoo.kernels.fft import Plan, plan_fft, planned_size
from zoo.kernels.jit import compiled
from zoo.kernels.math import exp
from zoo_diffworld.api import UNVOICED_HZ, cheaptrick, fft_size, plain_cheaptrick
from zoo_rtsvc_filter.specs import F0, FRAME_RATE, RateConfig, envelope_spec

Array = np.ndarray
# Three periods of it reach two frames to each side.
_FLOOR_HZ = 75.0
# Of a frame's total power. It keeps the post-filter from chasing rounding in an empty band.
_RELATIVE_FLOOR = 1e-13


def reach_samples(sample_rate: int) -> int:
    """How far the longest window reads to each side."""
    return 2 * sample_rate // FRAME_RATE - 1


@compiled
def log_envelope(
    plan: Plan, audio: Array, centre: int, f0_hz: float, sample_rate: int, out: Array
) -> None:
    """The natural log of one frame's power, (bins,)."""
    f0_hz = min(max(f0_hz, _FLOOR_HZ), sample_rate / 4) if f0_hz > MIN_VOICED_HZ else UNVOICED_HZ
    half = min(int(1.5 * sample_rate / f0_hz + 0.5), 2 * sample_rate // FRAME_RATE - 1)
    cheaptrick(
        plan,
        audio[centre - half : centre + half + 1],
        f32(f0_hz / sample_rate),
        _RELATIVE_FLOOR,
        out,
    )


def plain_log_envelope(samples: Tensor, f0_hz: Tensor, sample_rate: int) -> Tensor:
    """`log_envelope` for (batch, time) and (batch, frames), with a gradient to the samples."""
    size, reach = fft_size(sample_rate), reach_samples(sample_rate)
    frames = dsp.centred_frames(samples, sample_rate, FRAME_RATE, 2 * reach + 1)
    frames, f0_hz = frames[:, : f0_hz.shape[1]], f0_hz.detach()[:, : frames.shape[1], None]
    f0_hz = f0_hz.clamp(_FLOOR_HZ, sample_rate / 4).where(f0_hz > MIN_VOICED_HZ, UNVOICED_HZ)
    return plain_cheaptrick(frames, f0_hz / sample_rate, size, _RELATIVE_FLOOR)


@compiled
def envelopes(plan: Plan, sample_rate: int, audio: Array, centres: Array, f0_hz: Array) -> Array:
    powers = np.empty((len(centres), planned_size(plan) // 2 + 1), f32)
    for frame, centre in enumerate(centres):
        row = powers[frame]
        log_envelope(plan, audio, centre, f0_hz[frame], sample_rate, row)
        for n in range(len(row)):
            row[n] = exp(row[n])
    return powers


class CheapTrickStream(FrameStream):
    def __init__(self, analyzer: "CheapTrick") -> None:
        rate, reach = analyzer.sample_rate, reach_samples(analyzer.sample_rate)
        super().__init__(analyzer, rate, FRAME_RATE, behind=reach, ahead=reach)
        self.arguments = plan_fft(fft_size(rate)), rate

    def compute(self, audio: Array, centres: Array, features: dict[str, Array]) -> dict[str, Array]:
        return {"envelope": envelopes(*self.arguments, audio, centres, features["f0"])}


class CheapTrick(FollowsRate, Analyzer):
    """Below 75 Hz its window stays that of 75 Hz, so that it never looks over 20 ms ahead."""

    Config = RateConfig
    not_differentiable = MappingProxyType({"f0": "it only sets the window and the smoothing"})
    max_real_time_factor = 0.05

    def declare(self) -> None:
        self.requires, self.provides = (F0,), (envelope_spec(self.sample_rate),)

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        return 2 / FRAME_RATE

    def stream(self, sample_rate: int, call: Call) -> FrameStream:
        return CheapTrickStream(self)

    def forward(self, samples: Tensor, call: Call) -> dict[str, Tensor]:
        if not needs_plain_path(samples):
            return run_streamed(self, {SAMPLES: samples, **call.features}, call)
        return {
            "envelope": plain_log_envelope(samples, call.features["f0"], self.sample_rate).exp()
        }
