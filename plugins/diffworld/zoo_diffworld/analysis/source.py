"""The recording itself, kept for a chain that filters it and does not synthesize it anew."""

from collections.abc import Mapping
from typing import Any

from torch import Tensor

from zoo import Analyzer, Call, FollowsRate, dsp
from zoo.base.scratch import frame_by_frame
from zoo.parts.analyzers import waveform_spec
from zoo_diffworld.analysis.world_mel import TRAINED_MEL
from zoo_diffworld.specs import (
    ENVELOPE,
    F0,
    SOURCE_F0,
    SOURCE_MEL,
    TRAINED_RATE,
    RateConfig,
    WorldComponent,
    source_waveform_spec,
)
from zoo_diffworld.synthesis.resynthesis import resynthesize


class SourceAnalyzer(WorldComponent, Analyzer):
    """Keeps the `waveform`, and its envelope as `source_envelope`, so `envelope` can change."""

    max_real_time_factor = 0.01

    def declare(self) -> None:
        self.requires = (self.envelope_spec,)
        self.provides = (waveform_spec(self.sample_rate), self.source_envelope_spec)

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        return 0.0

    def forward(self, samples: Tensor, call: Call) -> dict[str, Tensor]:
        """`waveform` (batch, time), and `source_envelope` (batch, frames, bins)."""
        return {"waveform": samples.clone(), "source_envelope": call.features["envelope"].clone()}


class RecordingAnalyzer(FollowsRate, Analyzer):
    """Keeps the samples with their own pitch and mel, so that `f0` and `envelope` can be edited."""

    Config = RateConfig
    max_real_time_factor = 0.02

    def declare(self) -> None:
        self.requires = (F0, ENVELOPE)
        self.provides = (source_waveform_spec(self.sample_rate), SOURCE_F0, SOURCE_MEL)

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        return 0.0

    def forward(self, samples: Tensor, call: Call) -> dict[str, Tensor]:
        """The `samples` (batch, time), the `f0`, and the mel (batch, frames, bands)."""
        return {
            "source_waveform": samples,
            "source_f0": call.features["f0"],
            "source_mel": TRAINED_MEL.compress(call.features["envelope"]),
        }

    def rebuild(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        """WORLD's synthesis of `f0`, `envelope` and `aperiodicity` stands in for the recording."""
        f0_hz, envelope = features["f0"], features["envelope"]
        made = resynthesize(
            f0_hz, envelope, features["aperiodicity"], Call({"seed": call.options["seed"]})
        )
        return {
            "source_waveform": dsp.resample(made, TRAINED_RATE, self.sample_rate),
            "source_f0": f0_hz,
            "source_mel": frame_by_frame(TRAINED_MEL.compress, envelope),
        }
