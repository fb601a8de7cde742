"""The differentiable WORLD synthesizer: equations 2 to 4."""

import functools
import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import Call, Decoder, Option, Synth, dsp
from zoo.analyzers import waveform_spec
from zoo_diffworld.power import POWER_FLOOR
from zoo_diffworld.specs import MIN_VOICED_HZ, WorldComponent, fft_size
from zoo_diffworld.synthesis.noise import noise_spectra
from zoo_diffworld.synthesis.oscillator import oscillator_specs, pulses

_FILTER_RATE = 100
_MIN_HARMONIC_SHARE = 1e-6
_PHASE_BIN_STEP = 4
# The cepstrum keeps 3 ms. What it misses of the minimum phase is left at zero phase.
_FFT_SIZE_PER_COEFFICIENT = 16
# Wide enough that every frame counts, and no wider, as averaging blurs onsets.
_AVERAGING_HOPS = 0.625


@functools.lru_cache(maxsize=4)
def _phase_matrices(size: int) -> tuple[Tensor, Tensor]:
    """From the log power of every fourth bin, through a short cepstrum, to the minimum phase."""
    with torch.inference_mode(False):
        unit = torch.eye(size // (2 * _PHASE_BIN_STEP) + 1)
        to_cepstrum = dsp.causal_cepstrum(unit / 2, size // _FFT_SIZE_PER_COEFFICIENT)
        to_phase = dsp.log_response(torch.eye(size // _FFT_SIZE_PER_COEFFICIENT), size).imag
        return to_cepstrum, to_phase.contiguous()


def minimum_phase(power: Tensor) -> Tensor:
    """The phase in radians that makes a filter of this power (..., bins) nearly causal."""
    to_cepstrum, to_phase = (part.to(power) for part in _phase_matrices(2 * power.shape[-1] - 2))
    return power[..., ::_PHASE_BIN_STEP].contiguous().log() @ to_cepstrum @ to_phase


class _Averager:
    """Averages frames of features around positions, which are in frames and need not be whole."""

    def __init__(self, positions: Tensor, reach: float, like: Tensor) -> None:
        batch, frames = like.shape
        taps = torch.arange(1 - math.ceil(reach), math.ceil(reach) + 1, device=like.device)
        index = positions.floor()[:, None] + taps
        weights = (1 - (index - positions[:, None]).abs() / reach).clamp(min=0)
        self.weights = (weights / weights.sum(dim=1, keepdim=True)).to(like).expand(batch, -1, -1)
        rows = frames * torch.arange(batch, device=like.device)
        self.index = index.long().clamp(0, frames - 1) + rows[:, None, None]

    def __call__(self, values: Tensor, weights: Tensor) -> Tensor:
        averages = F.embedding_bag(
            self.index.flatten(0, 1),
            values.flatten(0, 1),
            mode="sum",
            per_sample_weights=weights.flatten(0, 1),
        )
        return averages.unflatten(0, self.index.shape[:2])


class _WorldFilter(WorldComponent):
    """Pulses and noise through the envelope, by fast convolution with a new filter every 10 ms."""

    options = (
        Option("harmonic_gain", float, 1.0, "scales the harmonics", 0, 100),
        Option("noise_gain", float, 1.0, "scales the noise", 0, 100),
    )
    not_differentiable = MappingProxyType(
        {"f0": "it only says which frames are voiced, as the pitch comes through the oscillator"}
    )
    max_real_time_factor = 0.05

    def declare(self) -> None:
        controls = oscillator_specs(self.config.frame_rate)
        self.requires = (self.f0_spec, *controls, self.envelope_spec, self.aperiodicity_spec)

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        return 0.1 + 2 / self.config.frame_rate

    def render(self, features: Mapping[str, Tensor], call: Call) -> Tensor:
        rate, frame_rate = self.sample_rate, self.config.frame_rate
        frames = min(features[spec.name].shape[1] for spec in self.requires)
        f0_hz, pulse_rate_hz, phase, envelope, aperiodicity = (
            features[spec.name][:, :frames] for spec in self.requires
        )
        voiced = (f0_hz > MIN_VOICED_HZ).to(f0_hz)
        excitation = pulses(pulse_rate_hz, phase, voiced, frame_rate, rate)

        # Filters lie on a grid of the whole signal, so that chunks agree.
        size, hop, length = fft_size(rate), rate // _FILTER_RATE, excitation.shape[1]
        first_filter, offset = divmod(round(call.start_seconds * rate), hop)
        count = (offset + length - 1) // hop + 2
        centres = torch.arange(count, dtype=torch.float64, device=f0_hz.device) * hop - offset
        reach = max(1.0, _AVERAGING_HOPS * frame_rate / _FILTER_RATE)
        average = _Averager(centres * frame_rate / rate, reach, f0_hz)
        power = average(envelope, average.weights).clamp(min=POWER_FLOOR)
        voiced_weights = average.weights * voiced.flatten()[average.index]
        unvoiced = 1 - voiced_weights.sum(dim=-1, keepdim=True)
        noise_share = (average(aperiodicity, voiced_weights).square() + unvoiced).clamp(max=1)

        # Room before the window, for what the filter has that is not causal.
        lead = size // 8
        window = F.pad(torch.hann_window(2 * hop).to(power), (lead, size - lead - 2 * hop))
        before = lead + hop + offset
        padded = F.pad(excitation, (before, (count - 1) * hop + size - before - length))
        harmonics = torch.fft.rfft(padded.unfold(1, size, hop) * window)
        noise = noise_spectra(first_filter, count, call.options.get("seed", 0), hop, lead, size)
        noise = noise.to(harmonics)

        harmonic_gain = (1 + _MIN_HARMONIC_SHARE - noise_share).sqrt()
        noise_gain = (noise_share + 1e-12).sqrt()
        harmonic_gain = harmonic_gain * call.options.get("harmonic_gain", 1.0)
        noise_gain = noise_gain * call.options.get("noise_gain", 1.0)
        zeros = torch.zeros_like(power)
        source = torch.addcmul(
            harmonics * torch.complex(harmonic_gain, zeros), noise, torch.complex(noise_gain, zeros)
        )
        gain, angle = power.sqrt(), minimum_phase(power)
        response = torch.complex(gain * angle.cos(), gain * angle.sin())
        return dsp.overlap_add(torch.fft.irfft(source * response), hop)[:, before : before + length]


class WorldSynth(_WorldFilter, Synth):
    """The synthesizer as the end of a chain."""

    keeps_pitch_hz = (55.0, 1400.0)

    def forward(self, features: Mapping[str, Tensor], call: Call) -> Tensor:
        return self.render(features, call)


class DraftSynth(_WorldFilter, Decoder):
    """The synthesizer in the middle of a chain: its `draft` goes on to a postnet or a reverb."""

    def declare(self) -> None:
        super().declare()
        self.provides = (waveform_spec(self.sample_rate, "draft"),)

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        return {"draft": self.render(features, call)}
