"""The level of each frame."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import torch
from torch import Tensor

from zoo import dsp
from zoo.chain.features import FeatureSpec
from zoo.chain.roles import Analyzer, Call, FollowsRate

_POWER_FLOOR = 1e-14


@dataclass(frozen=True)
class LoudnessConfig:
    """The rates in Hz, and the length of the window."""

    sample_rate: int = 0
    """0 is the input's own."""
    frame_rate: int = 100
    window_seconds: float = 0.046

    def spec(self) -> FeatureSpec:
        """The feature `loudness` (batch, frames), in dB."""
        return FeatureSpec("loudness", "dB", Fraction(self.frame_rate), None, {"weighting": "none"})


class LoudnessAnalyzer(FollowsRate, Analyzer):
    """The power about the mean under a Hann window, in dB below full scale, from -140."""

    Config = LoudnessConfig
    max_real_time_factor = 0.05

    def declare(self) -> None:
        if self.config.frame_rate < 1 or self.config.window_seconds < 0.001:
            raise ValueError("it needs a frame_rate of 1 or more, and a window of 1 ms or more")
        self.provides = (self.config.spec(),)

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        return self.config.window_seconds

    def forward(self, samples: Tensor, call: Call | None = None) -> dict[str, Tensor]:
        """`loudness` (batch, frames) in dB, of `samples` (batch, time)."""
        width = round(self.config.window_seconds * self.sample_rate)
        frames = dsp.centred_frames(samples, self.sample_rate, self.config.frame_rate, width)
        window = torch.hann_window(width, device=samples.device).to(samples) * (2 / width)
        power = (frames - (frames @ window)[..., None]).square() @ window
        return {"loudness": 10 * (power + _POWER_FLOOR).log10()}
