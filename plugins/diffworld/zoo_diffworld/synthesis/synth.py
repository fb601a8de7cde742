"""The differentiable WORLD synthesizer: equations 2 to 4."""

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import Call, Decoder, Option, Synth
from zoo.analyzers import waveform_spec
from zoo.dsp import MIN_VOICED_HZ
from zoo_diffworld.specs import WorldComponent, fft_size
from zoo_diffworld.synthesis.compiled import filter_pulses
from zoo_diffworld.synthesis.filtering import FilterPlan
from zoo_diffworld.synthesis.noise import noise_bank, noise_picks
from zoo_diffworld.synthesis.oscillator import oscillator_specs, pulses

_FILTER_RATE = 100
# Room before the window, for what a filter has that is not causal.
_FFT_SIZE_PER_LEAD = 8
# Wide enough that every frame counts, and no wider, as averaging blurs onsets.
_AVERAGING_HOPS = 0.625


def _averaging(positions: np.ndarray, reach: float, frames: int) -> tuple[Tensor, Tensor]:
    """The frames around each position, and their weights under a triangle."""
    index = np.floor(positions)[:, None] + np.arange(1 - math.ceil(reach), math.ceil(reach) + 1)
    weights = np.maximum(1 - np.abs(index - positions[:, None]) / reach, 0)
    weights /= weights.sum(axis=1, keepdims=True)
    return torch.from_numpy(index.clip(0, frames - 1).astype(np.int64)), torch.from_numpy(weights)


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
        centres = (np.arange(count) * hop - offset) * frame_rate / rate
        index, weights = _averaging(
            centres, max(1.0, _AVERAGING_HOPS * frame_rate / _FILTER_RATE), frames
        )
        index = index.to(voiced.device)
        weights = weights.to(voiced)
        lead = size // _FFT_SIZE_PER_LEAD
        window = F.pad(torch.hann_window(2 * hop).to(voiced), (lead, size - lead - 2 * hop))
        rows, signs = noise_picks(first_filter, count, call.options.get("seed", 0))
        plan = FilterPlan(
            hop=hop,
            window=window * call.options.get("harmonic_gain", 1.0),
            frames=index,
            weights=weights,
            voiced_weights=weights * voiced[:, index],
            noise_bank=noise_bank(hop, lead, size),
            noise_rows=rows,
            noise_gains=signs.to(voiced) * call.options.get("noise_gain", 1.0),
        )
        before = lead + hop + offset
        padded = F.pad(excitation, (before, (count - 1) * hop + size - before - length))
        return filter_pulses(padded, envelope, aperiodicity, plan)[:, before : before + length]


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
