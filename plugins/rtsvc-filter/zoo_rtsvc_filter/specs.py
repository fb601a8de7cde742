"""The features that the components pass to each other."""

from dataclasses import dataclass
from fractions import Fraction

from zoo import FeatureSpec
from zoo.parts.analyzers import f0_spec
from zoo_diffworld.api import WorldMel, fft_size

FRAME_RATE = 100
TRAINED_RATE = 24_000
MEL = WorldMel(TRAINED_RATE)
BANDS = 75
"""Those of `MEL` below 10 kHz, which are all that the networks model."""
FILTER_BANDS = 68
"""Those up to 7.1 kHz, which the shipped chain converts: every recording of 16 kHz fills them."""
MIN_F0_HZ, MAX_F0_HZ = 50.0, 1600.0
PITCH_AHEAD_SECONDS = 0.015
POWER_FLOOR = 1e-20


def frame_spec(
    name: str, unit: str, channels: int | None = None, **settings: object
) -> FeatureSpec:
    """A feature at `FRAME_RATE`."""
    return FeatureSpec(name, unit, Fraction(FRAME_RATE), channels, settings)


F0 = f0_spec(FRAME_RATE)
TARGET_F0 = f0_spec(FRAME_RATE, "target_f0")
PULSE_PHASE = frame_spec("pulse_phase", "cycles")
LOUDNESS = frame_spec("loudness", "dB", weighting="none")
WORLD_MEL = frame_spec("world_mel", "log10 magnitude", BANDS, scale="slaney", norm="sum")
FILTER_GAIN = frame_spec("filter_gain", "log10 magnitude", FILTER_BANDS)
LEVEL_CHANGE = frame_spec("level_change", "log10 magnitude")
GRAIN_SPEED = frame_spec("grain_speed", "ratio")


def envelope_spec(sample_rate: int) -> FeatureSpec:
    """The envelope (batch, frames, bins) as power, as diffworld's Analyzer also gives it."""
    return frame_spec("envelope", "power", fft_size(sample_rate) // 2 + 1, sample_rate=sample_rate)


@dataclass(frozen=True)
class RateConfig:
    """The sample rate in Hz at which a component runs."""

    sample_rate: int = 0
    """0 is the input's own."""
