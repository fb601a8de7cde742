"""Equation 6 as a Synth: the shipped chain's shifters, then the paper's filter."""

from collections.abc import Mapping
from types import MappingProxyType

import numpy as np
import torch
from torch import Tensor

from zoo import Call
from zoo.authoring import SAMPLES, Component
from zoo.dsp import MIN_VOICED_HZ
from zoo.parts.analyzers import waveform_spec
from zoo_rtsvc_filter import specs
from zoo_rtsvc_filter.analysis.cheaptrick import CheapTrick, CheapTrickStream
from zoo_rtsvc_filter.paper import filtering
from zoo_rtsvc_filter.paper.specs import CONVERTED_MEL
from zoo_rtsvc_filter.synthesis.shifters import held
from zoo_rtsvc_filter.synthesis.synth import ShiftAndFilter
from zoo_rtsvc_filter.synthesis.synth_stream import ShifterStream

Array = np.ndarray
_PITCH_FEATURES = ("f0", "target_f0", "pulse_phase")
_FILTER_FEATURES = ("f0", "target_f0", "envelope", "world_mel", "converted_mel")


def _controls(
    features: Mapping[str, Tensor], shifted_envelope: Tensor, sample_rate: int
) -> tuple[Tensor, Tensor, Tensor]:
    """The gains, the change of level and the voicing that a `SpectralFilter` takes."""
    f0_hz, target_hz, envelope, mel, converted = (features[name] for name in _FILTER_FEATURES)
    log_gains = (
        filtering.post_filter(envelope, shifted_envelope)
        + filtering.comb_filter(f0_hz.detach(), target_hz.detach(), sample_rate)
        + filtering.timbre_filter(mel, converted, sample_rate)
    )
    return log_gains, filtering.level_change(mel, converted), target_hz > MIN_VOICED_HZ


class _FilterStream(ShifterStream):
    # The shifted signal must reach as far as the filter's window does.
    shifter_ahead_frames = 2

    def __init__(self, synth: Component, sample_rate: int, given: Array | None = None) -> None:
        super().__init__(synth, sample_rate, given)
        self._trick = CheapTrickStream(synth, sample_rate)
        self._filter = filtering.SpectralFilter(sample_rate)
        self._shifted = np.zeros(self.behind, np.float32)
        """It starts where the `audio` of the next frames does."""

    @torch.inference_mode()
    def compute(self, audio: Array, centres: Array, features: dict[str, Array]) -> dict[str, Array]:
        """The output samples (time,) up to the last of `centres`."""
        first, count, start = self.frame, len(centres), self.centre(self.frame) - self.behind
        done = self.shifter_ahead_frames if first else 0
        frames = range(first + done, first + count + self.shifter_ahead_frames)
        grains = {name: features[name][done:] for name in _PITCH_FEATURES}
        grains["grain_speed"] = np.ones(len(frames), np.float32)
        later = np.array([self.centre(frame) - start for frame in frames])
        shifted = np.concatenate([self._shifted, self.shifted(audio, later, frames[0], grains)])
        self._shifted = shifted[self.centre(first + count) - self.centre(first) :]

        found = self._trick.compute(shifted, centres, {"f0": features["target_f0"]})["envelope"]
        now = {name: torch.from_numpy(features[name][None, :count]) for name in _FILTER_FEATURES}
        controls = _controls(now, torch.from_numpy(found[None]), self.sample_rate)
        places = centres[None, :, None] + np.arange(-self._trick.behind, self._trick.behind + 1)
        dry, wet = (torch.from_numpy(own[places]) for own in (audio, shifted))
        made = self._filter(dry, wet, *controls)
        return {SAMPLES: made[0].numpy()}


class FilterSynth(ShiftAndFilter):
    """Equation 6: a pitch shift, the formant post-filter, the timbre filter and the level."""

    not_differentiable = MappingProxyType(dict.fromkeys(_PITCH_FEATURES, "it only places grains"))
    max_real_time_factor = 0.5
    stream_kind = _FilterStream

    def declare(self) -> None:
        self.requires = (
            *(waveform_spec(self.sample_rate), specs.F0, specs.TARGET_F0, specs.PULSE_PHASE),
            *(specs.envelope_spec(self.sample_rate), specs.WORLD_MEL, CONVERTED_MEL),
        )

    def shifted(self, features: Mapping[str, Tensor], call: Call) -> Tensor:
        """Lent's shifter reads every grain at the source's own speed."""
        return super().shifted({**features, "grain_speed": torch.ones_like(features["f0"])}, call)

    def filtered(self, features: Mapping[str, Tensor], shifted: Tensor) -> Tensor:
        """The converted mel, imposed on `shifted` (batch, time)."""
        rate, frames = self.sample_rate, {key: held(features[key], 1) for key in _FILTER_FEATURES}
        trick, count = CheapTrick(specs.RateConfig(rate)), frames["f0"].shape[1]
        found = trick(shifted, Call(features={"f0": frames["target_f0"]}))["envelope"]
        dry, wet = (filtering.frames_of(x, count, rate) for x in (features["waveform"], shifted))
        return filtering.SpectralFilter(rate)(dry, wet, *_controls(frames, found, rate))
