"""Equation 6 as a Synth: it shifts and filters the recording, and makes no sound of its own."""

from collections.abc import Mapping
from types import MappingProxyType

import torch
from torch import Tensor

from zoo import Call, FollowsRate, FrameStream, Synth
from zoo.authoring import SAMPLES, needs_plain_path, run_streamed
from zoo.parts.analyzers import waveform_spec
from zoo_rtsvc_filter import specs
from zoo_rtsvc_filter.synthesis.filtering import filter_and_level
from zoo_rtsvc_filter.synthesis.fused_stream import FusingStream
from zoo_rtsvc_filter.synthesis.phase_vocoder import shift_by_phase_vocoder
from zoo_rtsvc_filter.synthesis.psola import shift_by_psola
from zoo_rtsvc_filter.synthesis.shifters import SHIFTER, held, require_psola, uses_psola
from zoo_rtsvc_filter.synthesis.synth_stream import GRAIN_FEATURES, ShifterStream


class ShiftAndFilter(FollowsRate, Synth):
    """PSOLA, then a minimum-phase filter, at the source's level."""

    Config = specs.RateConfig
    options = (SHIFTER,)
    not_differentiable = MappingProxyType(dict.fromkeys(GRAIN_FEATURES, "it only places grains"))
    keeps_pitch_hz = (55, 1400)
    max_real_time_factor = 0.05
    compiles = False  # a compiled loop plans its grains
    stream_kind: type[ShifterStream] = FusingStream

    def declare(self) -> None:
        self.requires = (
            *(waveform_spec(self.sample_rate), specs.F0, specs.TARGET_F0, specs.PULSE_PHASE),
            *(specs.GRAIN_SPEED, specs.FILTER_GAIN, specs.LEVEL_CHANGE),
        )

    def stream(self, sample_rate: int, call: Call) -> FrameStream:
        require_psola(call)
        return self.stream_kind(self, self.sample_rate)

    def shifted(self, features: Mapping[str, Tensor], call: Call) -> Tensor:
        """The shifted audio (batch, time), as far as a stream makes it after the last frame."""
        rate, more = self.sample_rate, 1 + self.stream_kind.shifter_ahead_frames
        controls = (held(features[name], more) for name in GRAIN_FEATURES)
        rows = zip(features["waveform"], zip(*controls, strict=True), strict=True)
        if uses_psola(call):
            return torch.stack([shift_by_psola(row, own, rate) for row, own in rows])
        return torch.stack(
            [shift_by_phase_vocoder(row, own[0], own[1], own[2], rate) for row, own in rows]
        )

    def filtered(self, features: Mapping[str, Tensor], shifted: Tensor) -> Tensor:
        """The output (batch, time) for the `shifted` audio, in torch."""
        gains, level = (held(features[name], 1) for name in ("filter_gain", "level_change"))
        return filter_and_level(features["waveform"], shifted, gains, level, self.sample_rate)

    def forward(self, features: Mapping[str, Tensor], call: Call) -> Tensor:
        """The converted audio (batch, time), from `waveform` and the frames' features."""
        rate, inputs = self.sample_rate, {name: features[name] for name in self.inputs}
        if needs_plain_path(*inputs.values()):
            return self.filtered(inputs, self.shifted(inputs, call))
        if uses_psola(call):
            return run_streamed(self, inputs, call)[SAMPLES]
        rows = []
        for row, shifted in enumerate(self.shifted(inputs, call)):
            own = {name: values[row : row + 1] for name, values in inputs.items()}
            rows.append(self.stream_kind(self, rate, shifted.numpy()).finish(own)[SAMPLES])
        return torch.cat(rows)
