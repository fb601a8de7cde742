"""The spectral envelope by CheapTrick, and the aperiodicity by D4C."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import Analyzer, Call, dsp
from zoo.dsp import MIN_VOICED_HZ, fill_rests
from zoo.kernels.fft import plan_fft
from zoo_diffworld.analysis.cheaptrick import plain_cheaptrick
from zoo_diffworld.analysis.d4c import aperiodicity
from zoo_diffworld.analysis.short_spectra import frames_at, held_ends
from zoo_diffworld.fast.cheaptrick import RELATIVE_FLOOR, log_envelopes
from zoo_diffworld.specs import POWER_FLOOR, UNVOICED_HZ, WORLD_FLOOR_HZ, WorldComponent, fft_size
from zoo_diffworld.synthesis.power import frame_power

_D4C_MIN_RATE = 16_000
# D4C is the slowest step, and what it measures changes slowly.
_D4C_FRAME_RATE = 50
_LEVEL_CORRECTION_RANGE = (0.3, 1.5)
_NO_GRADIENT = "on a CPU it is computed outside torch"


def _local_variance(signals: Tensor, centres: Tensor, periods: Tensor) -> Tensor:
    """The mean of that over one and over two `periods` (batch, frames) around `centres`.

    Both are in samples, and need not be whole.
    """
    totals = signals.new_zeros(2, len(signals), signals.shape[1] + 1, dtype=torch.float64)
    totals[0, :, 1:] = signals
    torch.square(totals[0], out=totals[1])
    widths = torch.cat([periods, 2 * periods], dim=1)
    middles = centres.repeat(2) + 0.5
    ends = torch.cat([middles + widths / 2, middles - widths / 2], dim=1)
    mean, power = torch.sub(*dsp.sample_bins(totals.cumsum_(dim=2), ends).chunk(2, dim=2)) / widths
    return torch.add(*(power - mean.square()).clamp(min=0).chunk(2, dim=1)) / 2


class EnvelopeAnalyzer(WorldComponent, Analyzer):
    """CheapTrick (Morise, 2015), on the pitch of the Analyzer before it."""

    not_differentiable = MappingProxyType({"samples": _NO_GRADIENT, "f0": _NO_GRADIENT})
    max_real_time_factor = 0.1
    compiles = False

    def declare(self) -> None:
        self.requires, self.provides = (self.f0_spec,), (self.envelope_spec,)

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        return max(0.1, self.bins / self.sample_rate)

    def forward(self, samples: Tensor, call: Call) -> dict[str, Tensor]:
        """`envelope` (batch, frames, bins), as power, of `samples` (batch, time)."""
        signals, f0_hz = samples.detach(), call.features["f0"].detach().double()
        if not samples.is_cpu:
            return {"envelope": self._envelope(signals, f0_hz).to(samples)}
        rows = [self._envelope(*row) for row in zip(signals.split(1), f0_hz.split(1), strict=True)]
        return {"envelope": (rows[0] if len(rows) == 1 else torch.cat(rows)).to(samples)}

    def _envelope(self, signals: Tensor, f0_hz: Tensor) -> Tensor:
        rate, size = self.sample_rate, 2 * self.bins - 2
        frames = torch.arange(f0_hz.shape[1], dtype=f0_hz.dtype, device=f0_hz.device)
        moments = frames / float(self.config.frame_rate) * rate
        pitch_hz = torch.where(f0_hz > MIN_VOICED_HZ, f0_hz, UNVOICED_HZ)
        # Three periods must fit the FFT.
        floor_hz = WORLD_FLOOR_HZ + 1 if size == fft_size(rate) else 3 * rate / (size - 3)
        cycles = pitch_hz.clamp(floor_hz, rate / 4) / rate
        padded = held_ends(signals, size)
        centres = (moments + 0.501).long().clamp(max=signals.shape[1]) + size
        if signals.is_cpu:
            arrays = (own.numpy() for own in (padded[0], centres, cycles[0]))
            logs = torch.from_numpy(log_envelopes(plan_fft(size), *arrays))[None]
        else:
            stretches = frames_at(padded, centres, int(1.5 * rate / floor_hz + 0.5))
            logs = plain_cheaptrick(stretches, cycles[..., None], size, RELATIVE_FLOOR)
        envelope = logs.exp_().nan_to_num_(POWER_FLOOR, POWER_FLOOR)
        # Its liftering adds up to 3 dB where one harmonic stands out.
        measured = _local_variance(signals, moments, rate / pitch_hz)
        gain = measured / frame_power(envelope, f0_hz.float(), rate)
        return envelope.mul_(gain.float().clamp(*_LEVEL_CORRECTION_RANGE)[..., None])


class AperiodicityAnalyzer(WorldComponent, Analyzer):
    """D4C (Morise, 2016), on the pitch of the Analyzer before it. It is 1 where unvoiced."""

    not_differentiable = EnvelopeAnalyzer.not_differentiable
    max_real_time_factor = 0.15
    compiles = False

    def declare(self) -> None:
        self.requires, self.provides = (self.f0_spec,), (self.aperiodicity_spec,)

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        return 0.2

    def _frames_per_measurement(self, call: Call) -> int:
        return max(1, self.config.frame_rate // _D4C_FRAME_RATE)

    def forward(self, samples: Tensor, call: Call) -> dict[str, Tensor]:
        """`aperiodicity` (batch, frames, bins), from 0 to 1, of `samples` (batch, time)."""
        f0_hz, frame_rate = call.features["f0"].detach().double(), self.config.frame_rate
        voiced, frames = f0_hz > MIN_VOICED_HZ, f0_hz.shape[1]
        step = self._frames_per_measurement(call)
        offset = round(call.start_seconds * frame_rate) % step
        picks = torch.arange(-offset, frames + step, step, device=f0_hz.device).clamp(0, frames - 1)
        near_voiced = F.max_pool1d(voiced.double(), 2 * step - 1, 1, step - 1)
        picked_hz = (fill_rests(f0_hz) * near_voiced)[:, picks].clamp(max=self.sample_rate / 4)
        # D4C needs room for a band around 3 kHz. Twice the rate and FFT keep the same bins.
        factor = 2 if self.sample_rate < _D4C_MIN_RATE else 1
        rate, bins = factor * self.sample_rate, factor * (self.bins - 1) + 1
        signals = dsp.resample(samples.detach(), self.sample_rate, rate)
        seconds = picks.double() / float(frame_rate)
        # WORLD's own test of voicing would turn a breathy vowel into noise.
        coarse = aperiodicity(signals, picked_hz, seconds, rate, bins)[..., : self.bins]
        fine = dsp.upsample_frames(coarse, step)[:, offset : offset + frames]
        return {"aperiodicity": fine.masked_fill_(~voiced[..., None], 1.0).to(samples)}
