"""The features that the components pass to each other."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import ClassVar

from zoo import FeatureSpec, FollowsRate
from zoo.parts.analyzers import f0_spec

FRAME_RATE = 200
"""pyworld's default period of 5 ms."""
CONVERSION_FRAME_RATE = 100
TRAINED_RATE = 24_000
"""The sample rate of every trained model."""
WORLD_FLOOR_HZ = 71.0


def fft_size(sample_rate: int) -> int:
    """pyworld's default: three periods at its floor fit."""
    return 2 ** (1 + int(math.log2(3 * sample_rate / WORLD_FLOOR_HZ + 1)))


@dataclass(frozen=True)
class WorldConfig:
    sample_rate: int = 0
    """0 is the input's own."""
    frame_rate: int = FRAME_RATE


class WorldComponent(FollowsRate):
    """A component that reads or writes WORLD's features."""

    Config: ClassVar[type] = WorldConfig

    @property
    def bins(self) -> int:
        return fft_size(self.sample_rate) // 2 + 1

    def spec(self, name: str, unit: str, channels: int | None = None) -> FeatureSpec:
        """A feature at this component's frame rate. Channels span 0 Hz to half the sample rate."""
        if self.config.frame_rate < 1:
            raise ValueError("frame_rate must be at least 1")
        settings = {} if channels is None else {"sample_rate": self.sample_rate}
        return FeatureSpec(name, unit, Fraction(self.config.frame_rate), channels, settings)

    @property
    def f0_spec(self) -> FeatureSpec:
        return f0_spec(self.config.frame_rate)

    @property
    def envelope_spec(self) -> FeatureSpec:
        return self.spec("envelope", "power", self.bins)

    @property
    def aperiodicity_spec(self) -> FeatureSpec:
        return self.spec("aperiodicity", "amplitude ratio", self.bins)
