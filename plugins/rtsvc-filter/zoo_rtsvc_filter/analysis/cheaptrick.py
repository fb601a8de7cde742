"""CheapTrick (Morise, 2015): as a compiled loop for streams, and in torch for gradients."""

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np
import torch
from numpy import float32 as f32
from torch import Tensor
from torch.nn import functional as F

from zoo import Analyzer, Call, FollowsRate, FrameStream, dsp
from zoo.authoring import SAMPLES, needs_plain_path, run_streamed
from zoo.dsp import MIN_VOICED_HZ, sample_bins
from zoo.kernels.fft import Plan, plan_fft, planned_size
from zoo.kernels.jit import compiled
from zoo.kernels.math import exp
from zoo_diffworld.analysis.cheaptrick import RECOVERY, UNVOICED_HZ, cheaptrick
from zoo_diffworld.specs import fft_size
from zoo_diffworld.synthesis.power import POWER_FLOOR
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
    f0_cycles, bins = f0_hz / sample_rate, torch.arange(size // 2 + 1).to(samples)

    turns = torch.arange(-reach, reach + 1).to(samples) * f0_cycles / 3
    window = F.normalize(1 + (2 * math.pi * turns.clamp(-0.5, 0.5)).cos(), dim=-1)
    mean = (frames * window).sum(-1, True) / window.sum(-1, True)
    power = dsp.magnitude(torch.fft.rfft((frames - mean) * window, size)).square()

    f0_bins, margin = f0_cycles * size, size // 12 + 2
    power = power + sample_bins(power, f0_bins - bins) * (bins <= f0_bins)
    mirrored = [power[..., 1 : margin + 1].flip(-1), power, power[..., -margin - 1 : -1].flip(-1)]
    totals = torch.cat(mirrored, dim=-1).double().cumsum(dim=-1)
    high, low = (
        sample_bins(totals, (bins + margin - 0.5).double() + side * f0_bins / 3) for side in (1, -1)
    )
    floor = _RELATIVE_FLOOR * totals[..., -1:] + POWER_FLOOR
    smoothed = (((high - low) * 1.5 / f0_bins).clamp(min=0) + floor).log().to(samples)

    periods = bins * f0_cycles
    lifter = periods.sinc() * (1 - 4 * RECOVERY * (math.pi * periods).sin().square())
    return torch.fft.hfft(torch.fft.irfft(smoothed)[..., : len(bins)] * lifter)[..., : len(bins)]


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
