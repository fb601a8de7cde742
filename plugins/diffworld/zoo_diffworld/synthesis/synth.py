"""The differentiable WORLD synthesizer: equations 2 to 4."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

from torch import Tensor

from zoo import Call, Decoder, Option, Synth
from zoo.dsp import MIN_VOICED_HZ
from zoo.parts.analyzers import waveform_spec
from zoo_diffworld.specs import WorldComponent
from zoo_diffworld.synthesis.filter_plan import plan_filters
from zoo_diffworld.synthesis.filtering import render
from zoo_diffworld.synthesis.oscillator import oscillator_specs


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
        """The audio (batch, time) of as many frames as all the features have."""
        inputs = [features[spec.name] for spec in self.requires]
        frames = min(values.shape[1] for values in inputs)
        inputs = [item[:, :frames] if item.shape[1] > frames else item for item in inputs]
        f0_hz, rate_hz, phase, envelope, aperiodicity = inputs
        plan = plan_filters(envelope, self.config.frame_rate, self.sample_rate, call)
        return render(rate_hz, phase, envelope, aperiodicity, f0_hz > MIN_VOICED_HZ, plan)


class WorldSynth(_WorldFilter, Synth):
    """The synthesizer of section 2.1, as the end of a chain."""

    keeps_pitch_hz = (55.0, 1400.0)

    def forward(self, features: Mapping[str, Tensor], call: Call) -> Tensor:
        """Audio (batch, time), from `envelope` and `aperiodicity` (batch, frames, bins)."""
        return self.render(features, call)


class DraftSynth(_WorldFilter, Decoder):
    """The synthesizer in the middle of a chain: its `draft` goes on to a postnet or a reverb."""

    def declare(self) -> None:
        super().declare()
        self.provides = (waveform_spec(self.sample_rate, "draft"),)

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        """`draft` (batch, time), from `envelope` and `aperiodicity` (batch, frames, bins)."""
        return {"draft": self.render(features, call)}
