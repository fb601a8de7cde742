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
    """Audio (batch, time) as a feature, with a frame for each sample."""
    return FeatureSpec(name, "full scale", Fraction(sample_rate))


@dataclass(frozen=True)
class WaveformConfig:
    """The rate in Hz at which the samples are kept."""

    sample_rate: int = 0
    """0 is the input's own."""


class WaveformStream(ArrayStream):
    """The stream of `WaveformAnalyzer`, which adds no delay."""

    def push(self, signals: Arrays, is_last: bool) -> Arrays:
        """Pass a block of samples on as `waveform`."""
        return {"waveform": signals[SAMPLES]}


class WaveformAnalyzer(FollowsRate, Analyzer):
    """Keeps the input as a feature, for a later component that filters it."""

    Config = WaveformConfig
    max_real_time_factor = 0.01

    def declare(self) -> None:
        self.provides = (waveform_spec(self.sample_rate),)

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        return 0.0

    def forward(self, samples: Tensor, call: Call) -> dict[str, Tensor]:
        """`waveform` (batch, time), which is `samples`."""
        return {"waveform": samples}

    def stream(self, sample_rate: int, call: Call) -> ComponentStream:
        return WaveformStream(self)
