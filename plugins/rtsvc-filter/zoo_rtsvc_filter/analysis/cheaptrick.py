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
from zoo.dsp import MIN_VOICED_HZ, sample_bins
from zoo.elementary import cos_cycles, log, sin_cycles
from zoo.jit import compiled, summing
from zoo.offline import needs_plain_path, run_streamed
from zoo.roles import SAMPLES
from zoo_diffworld.power import POWER_FLOOR
from zoo_diffworld.specs import fft_size
from zoo_rtsvc_filter.fft import Plan, cosine_transform, plan_fft, rfft
from zoo_rtsvc_filter.specs import F0, FRAME_RATE, RateConfig, envelope_spec

Array = np.ndarray
# Three periods of it reach two frames to each side.
_FLOOR_HZ = 75.0
# WORLD assumes 500 Hz in unvoiced frames, which smears their low band.
_UNVOICED_HZ = 120.0
_RECOVERY = -0.15
# Of a frame's total power. What lies under it is the FFT's rounding.
_RELATIVE_FLOOR = 1e-13


def reach_samples(sample_rate: int) -> int:
    """How far the longest window reads to each side."""
    return 2 * sample_rate // FRAME_RATE - 1


@summing
def _cut(stretch: Array, f0_cycles: f32, window: Array, signal: Array) -> None:
    """Under a Hann window of three periods and unit energy, less the mean."""
    half, step = len(stretch) // 2, f0_cycles / f32(3)
    energy, area, offset = f32(0), f32(0), f32(0)
    for n in range(len(stretch)):
        window[n] = f32(1) + cos_cycles(f32(np.int32(n - half)) * step)
        energy += window[n] * window[n]
        area += window[n]
        offset += window[n] * stretch[n]
    mean, scale = offset / area, f32(1) / np.sqrt(energy)
    for n in range(len(stretch)):
        signal[n] = scale * window[n] * (stretch[n] - mean)
    signal[len(stretch) :] = 0


@compiled
def _log_smoothed(power: Array, f0_bins: float, out: Array) -> None:
    """Mirror the band under the pitch about its middle, then average over two thirds of it."""
    last, whole, fraction = len(power) - 1, int(f0_bins), f0_bins % 1
    for n in range(whole + 1):
        out[n] = power[whole - n] * (1 - fraction) + power[whole - n + 1] * fraction
    power[: whole + 1] += out[: whole + 1]
    margin = int(f0_bins / 3) + 2
    totals = np.zeros(last + 2 * margin + 2)
    for n in range(len(totals) - 1):
        totals[n + 1] = totals[n] + power[last - abs(last - abs(n - margin))]
    floor = _RELATIVE_FLOOR * totals[-1] + POWER_FLOOR
    low, high = margin + 0.5 - f0_bins / 3, margin + 0.5 + f0_bins / 3
    lows, highs, low, high = totals[int(low) :], totals[int(high) :], low % 1, high % 1
    for n in range(last + 1):
        inside = (
            highs[n] + high * (highs[n + 1] - highs[n]) - lows[n] - low * (lows[n + 1] - lows[n])
        )
        out[n] = max(inside * 1.5 / f0_bins, 0.0) + floor
    for n in range(last + 1):
        out[n] = log(out[n])


@compiled
def log_envelope(
    plan: Plan, audio: Array, centre: int, f0_hz: float, sample_rate: int, out: Array
) -> None:
    """The natural log of one frame's power, (bins,)."""
    f0_hz = min(max(f0_hz, _FLOOR_HZ), sample_rate / 4) if f0_hz > MIN_VOICED_HZ else _UNVOICED_HZ
    size, f0_cycles = 2 * len(out) - 2, f32(f0_hz / sample_rate)
    half = min(int(1.5 * sample_rate / f0_hz + 0.5), 2 * sample_rate // FRAME_RATE - 1)
    signal, window, power = np.empty(size, f32), np.empty(size, f32), np.empty(len(out), f32)
    _cut(audio[centre - half : centre + half + 1], f0_cycles, window, signal)
    rfft(plan, signal, power, out)
    for n in range(len(out)):
        power[n] = power[n] * power[n] + out[n] * out[n]
    _log_smoothed(power, f0_hz * size / sample_rate, out)
    cosine_transform(plan, out, signal, power)
    mean = out[0] / f32(size)
    for n in range(len(out)):
        periods = f32(np.int32(n)) * f0_cycles
        sine = sin_cycles(f32(0.5) * periods)
        smoothing = sine / (f32(math.pi * size) * max(periods, f0_cycles))
        out[n] *= smoothing * (f32(1) - f32(4 * _RECOVERY) * sine * sine)
    out[0] = mean
    cosine_transform(plan, out, signal, power)


def plain_log_envelope(samples: Tensor, f0_hz: Tensor, sample_rate: int) -> Tensor:
    """`log_envelope` for (batch, time) and (batch, frames), with a gradient to the samples."""
    size, reach = fft_size(sample_rate), reach_samples(sample_rate)
    frames = dsp.centred_frames(samples, sample_rate, FRAME_RATE, 2 * reach + 1)
    frames, f0_hz = frames[:, : f0_hz.shape[1]], f0_hz.detach()[:, : frames.shape[1], None]
    f0_hz = f0_hz.clamp(_FLOOR_HZ, sample_rate / 4).where(f0_hz > MIN_VOICED_HZ, _UNVOICED_HZ)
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
    lifter = periods.sinc() * (1 - 4 * _RECOVERY * (math.pi * periods).sin().square())
    return torch.fft.hfft(torch.fft.irfft(smoothed)[..., : len(bins)] * lifter)[..., : len(bins)]


@compiled
def _envelopes(plan: Plan, audio: Array, centres: Array, f0_hz: Array, sample_rate: int) -> Array:
    logs = np.empty((len(centres), len(plan[1]) + 1), f32)
    for frame, centre in enumerate(centres):
        log_envelope(plan, audio, centre, f0_hz[frame], sample_rate, logs[frame])
    return logs


class _CheapTrickStream(FrameStream):
    def __init__(self, analyzer: "CheapTrick") -> None:
        rate, reach = analyzer.sample_rate, reach_samples(analyzer.sample_rate)
        super().__init__(analyzer, rate, FRAME_RATE, behind=reach, ahead=reach)
        self._plan = plan_fft(fft_size(rate))

    def compute(self, audio: Array, centres: Array, features: dict[str, Array]) -> dict[str, Array]:
        logs = _envelopes(self._plan, audio, centres, features["f0"], self.sample_rate)
        return {"envelope": np.exp(logs, out=logs)}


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
        return _CheapTrickStream(self)

    def forward(self, samples: Tensor, call: Call) -> dict[str, Tensor]:
        if not needs_plain_path(samples):
            return run_streamed(self, {SAMPLES: samples, **call.features}, call)
        return {
            "envelope": plain_log_envelope(samples, call.features["f0"], self.sample_rate).exp()
        }
