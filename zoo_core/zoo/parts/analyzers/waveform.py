"""The samples themselves, for the components that read audio."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from torch import Tensor

from zoo.chain.features import FeatureSpec
from zoo.chain.frame_streams import Arrays, ArrayStream
from zoo.chain.roles import SAMPLES, Analyzer, Call, ComponentStream, FollowsRate


def waveform_spec(sample_rate: int, name: str = "waveform") -> FeatureSpec:
    return FeatureSpec(name, "full scale", Fraction(sample_rate))


@dataclass(frozen=True)
class WaveformConfig:
    sample_rate: int = 0
    """0 is the input's own."""


class WaveformStream(ArrayStream):
    def push(self, signals: Arrays, is_last: bool) -> Arrays:
        return {"waveform": signals[SAMPLES]}


class WaveformAnalyzer(FollowsRate, Analyzer):
    Config = WaveformConfig
    max_real_time_factor = 0.01

    def declare(self) -> None:
        self.provides = (waveform_spec(self.sample_rate),)

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        return 0.0

    def forward(self, samples: Tensor, call: Call) -> dict[str, Tensor]:
        return {"waveform": samples.clone()}

    def stream(self, sample_rate: int, call: Call) -> ComponentStream:
        return WaveformStream(self)
