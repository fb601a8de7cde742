"""Equation 6 as a Synth: it filters the recording, and makes no sound of its own."""

from collections.abc import Mapping
from types import MappingProxyType

import torch
from torch import Tensor

from zoo import Call, FollowsRate, FrameStream, Synth
from zoo.authoring import SAMPLES, needs_plain_path, run_streamed
from zoo.dsp import MIN_VOICED_HZ
from zoo.parts.analyzers import waveform_spec
from zoo_rtsvc_filter import specs
from zoo_rtsvc_filter.fast.paper.fused_stream import FusingStream
from zoo_rtsvc_filter.fast.paper.synth import FILTER_FEATURES, PITCH_FEATURES, FilterStream
from zoo_rtsvc_filter.synthesis.paper import filtering
from zoo_rtsvc_filter.synthesis.paper.psola import shift_by_psola
from zoo_rtsvc_filter.synthesis.phase_vocoder import shift_by_phase_vocoder
from zoo_rtsvc_filter.synthesis.shifters import SHIFTER, held, require_psola, uses_psola


class FilterSynth(FollowsRate, Synth):
    """Equation 6: a pitch shift, the formant post-filter, the timbre filter and the level."""

    Config = specs.RateConfig
    options = (SHIFTER,)
    not_differentiable = MappingProxyType(dict.fromkeys(PITCH_FEATURES, "it only places grains"))
    keeps_pitch_hz = (55, 1400)
    max_real_time_factor = 0.1

    def declare(self) -> None:
        self.requires = (
            *(waveform_spec(self.sample_rate), specs.F0, specs.TARGET_F0, specs.PULSE_PHASE),
            *(specs.envelope_spec(self.sample_rate), specs.WORLD_MEL, specs.CONVERTED_MEL),
        )

    def stream(self, sample_rate: int, call: Call) -> FrameStream:
        require_psola(call)
        return FusingStream(self, self.sample_rate)

    def shifted(self, features: Mapping[str, Tensor], call: Call) -> Tensor:
        """The pitch-shifted audio (batch, time), long enough for one frame after the last."""
        shift = shift_by_psola if uses_psola(call) else shift_by_phase_vocoder
        controls = (held(features[name], 3) for name in PITCH_FEATURES)
        rows = zip(features["waveform"], *controls, strict=True)
        return torch.stack([shift(*row, self.sample_rate) for row in rows])  # type: ignore[call-arg]

    def forward(self, features: Mapping[str, Tensor], call: Call) -> Tensor:
        """The converted audio (batch, time), from `waveform` and the frames' features."""
        rate, inputs = self.sample_rate, {name: features[name] for name in self.inputs}
        if needs_plain_path(*inputs.values()):
            return self._plain(inputs, call)
        if uses_psola(call):
            return run_streamed(self, inputs, call)[SAMPLES]
        rows = []
        for row, shifted in enumerate(self.shifted(inputs, call)):
            own = {name: values[row : row + 1] for name, values in inputs.items()}
            rows.append(FilterStream(self, rate, shifted.numpy()).finish(own)[SAMPLES])
        return torch.cat(rows)

    def _plain(self, features: Mapping[str, Tensor], call: Call) -> Tensor:
        rate, shifted = self.sample_rate, self.shifted(features, call)
        f0_hz, target_hz, envelope, mel, converted = (features[name] for name in FILTER_FEATURES)
        log_gains = (
            filtering.post_filter(shifted, envelope, target_hz, rate)
            + filtering.comb_filter(f0_hz.detach(), target_hz.detach(), rate)
            + filtering.timbre_filter(mel, converted, rate)
        )
        controls = (log_gains, filtering.level_change(mel, converted), target_hz > MIN_VOICED_HZ)
        log_gains, log_level, voiced = (held(values, 1) for values in controls)
        return filtering.apply_gains(
            features["waveform"], shifted, log_gains, log_level, voiced, rate
        )
