"""The spectral envelope by CheapTrick, and the aperiodicity by D4C."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np
import torch
from torch import Tensor

from zoo import Analyzer, Call, dsp
from zoo.dsp import MIN_VOICED_HZ, fill_rests
from zoo.kernels.fft import plan_fft
from zoo_diffworld.fast.cheaptrick import log_envelopes
from zoo_diffworld.fast.d4c import aperiodicity
from zoo_diffworld.specs import POWER_FLOOR, UNVOICED_HZ, WORLD_FLOOR_HZ, WorldComponent, fft_size
from zoo_diffworld.synthesis.power import frame_power

_D4C_MIN_RATE = 16_000
# D4C is the slowest step, and what it measures changes slowly.
_D4C_FRAME_RATE = 50
_LEVEL_CORRECTION_RANGE = (0.3, 1.5)
_NO_GRADIENT = "it is computed outside torch"


def _local_variance(signal: np.ndarray, centres: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Around `centres`, over `widths`, both in samples that need not be whole."""
    edges = np.arange(len(signal) + 1) - 0.5

    def mean(values: np.ndarray) -> np.ndarray:
        totals = np.concatenate([[0], np.cumsum(values)])
        ends = (np.interp(centres + side * widths / 2, edges, totals) for side in (1, -1))
        return (next(ends) - next(ends)) / widths

    return np.maximum(mean(signal**2) - mean(signal) ** 2, 0)


class EnvelopeAnalyzer(WorldComponent, Analyzer):
    """CheapTrick (Morise, 2015), on the pitch of the Analyzer before it."""

    not_differentiable = MappingProxyType({"samples": _NO_GRADIENT, "f0": _NO_GRADIENT})
    max_real_time_factor = 0.1

    def declare(self) -> None:
        self.requires, self.provides = (self.f0_spec,), (self.envelope_spec,)

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        return 0.1

    def forward(self, samples: Tensor, call: Call) -> dict[str, Tensor]:
        """`envelope` (batch, frames, bins), as power, of `samples` (batch, time)."""
        f0_hz = call.features["f0"].detach().cpu().double()
        rows = zip(samples.detach().cpu().double().numpy(), f0_hz, strict=True)
        return {"envelope": torch.stack([self._envelope(*row) for row in rows]).to(samples)}

    def _envelope(self, signal: np.ndarray, f0_hz: Tensor) -> Tensor:
        rate, seconds = self.sample_rate, np.arange(len(f0_hz)) / self.config.frame_rate
        pitch_hz = torch.where(f0_hz > MIN_VOICED_HZ, f0_hz, UNVOICED_HZ).numpy()
        # Three periods must fit the FFT.
        window_hz = pitch_hz.clip(WORLD_FLOOR_HZ + 1, rate / 4)
        size = fft_size(rate)
        centres = (seconds * rate + 0.501).astype(np.int64).clip(0, len(signal)) + size
        padded = np.pad(signal.astype(np.float32), size, "edge")
        logs = log_envelopes(plan_fft(size), padded, centres, window_hz / rate)
        envelope = torch.from_numpy(logs).exp_().nan_to_num_(POWER_FLOOR, POWER_FLOOR)
        # Its liftering adds up to 3 dB where one harmonic stands out.
        periods = rate / pitch_hz
        measured = sum(_local_variance(signal, seconds * rate, n * periods) for n in (1, 2)) / 2
        gain = torch.as_tensor(measured) / frame_power(envelope, f0_hz.float(), rate)
        return envelope * gain.float().clamp(*_LEVEL_CORRECTION_RANGE)[:, None]


class AperiodicityAnalyzer(WorldComponent, Analyzer):
    """D4C (Morise, 2016), on the pitch of the Analyzer before it. It is 1 where unvoiced."""

    not_differentiable = EnvelopeAnalyzer.not_differentiable
    max_real_time_factor = 0.15

    def declare(self) -> None:
        self.requires, self.provides = (self.f0_spec,), (self.aperiodicity_spec,)

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        return 0.2

    def forward(self, samples: Tensor, call: Call) -> dict[str, Tensor]:
        """`aperiodicity` (batch, frames, bins), from 0 to 1, of `samples` (batch, time)."""
        f0_hz, frame_rate = call.features["f0"].detach().cpu().double(), self.config.frame_rate
        voiced, frames = f0_hz > MIN_VOICED_HZ, f0_hz.shape[1]
        step = max(1, frame_rate // _D4C_FRAME_RATE)
        offset = round(call.start_seconds * frame_rate) % step
        picks = torch.arange(-offset, frames + step, step).clamp(0, frames - 1)
        near_voiced = torch.nn.functional.max_pool1d(voiced.double(), 2 * step - 1, 1, step - 1)
        picked_hz = (fill_rests(f0_hz) * near_voiced)[:, picks].clamp(max=self.sample_rate / 4)
        # D4C needs room for a band around 3 kHz. Twice the rate and FFT keep the same bins.
        factor = 2 if self.sample_rate < _D4C_MIN_RATE else 1
        rate, size = factor * self.sample_rate, factor * fft_size(self.sample_rate)
        signals = dsp.resample(samples.detach().cpu(), self.sample_rate, rate).float().numpy()
        seconds = picks.numpy() / frame_rate
        # WORLD's own test of voicing would turn a breathy vowel into noise.
        rows = [
            aperiodicity(signal, row_hz, seconds, rate, size // 2 + 1)
            for signal, row_hz in zip(signals, picked_hz.numpy(), strict=True)
        ]
        coarse = torch.from_numpy(np.stack(rows)[..., : self.bins])
        fine = dsp.upsample_frames(coarse, step)[:, offset : offset + frames]
        return {"aperiodicity": fine.masked_fill(~voiced[..., None], 1.0).to(samples)}
