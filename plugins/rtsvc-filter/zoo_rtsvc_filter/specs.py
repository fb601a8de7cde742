"""The features that the components pass to each other."""

from dataclasses import dataclass, replace
from fractions import Fraction

from zoo import FeatureSpec
from zoo.parts.analyzers import f0_spec
from zoo_diffworld.api import PhoneEncoder, WorldMel, fft_size

(PHONES,) = PhoneEncoder.provides
FRAME_RATE = int(PHONES.frame_rate)
TRAINED_RATE = 24_000
MEL = WorldMel(TRAINED_RATE)
BANDS = 75
"""Those of `MEL` below 10 kHz, which are all that the networks model."""
FILTER_BANDS = 68
"""Those up to 7.1 kHz, which the shipped chain converts: every recording of 16 kHz fills them."""
MIN_F0_HZ, MAX_F0_HZ = 50.0, 1600.0
PITCH_AHEAD_SECONDS = 0.015
POWER_FLOOR = 1e-20


def _spec(name: str, unit: str, channels: int | None = None, **settings: object) -> FeatureSpec:
    return FeatureSpec(name, unit, Fraction(FRAME_RATE), channels, settings)


F0 = f0_spec(FRAME_RATE)
TARGET_F0 = f0_spec(FRAME_RATE, "target_f0")
PULSE_PHASE = _spec("pulse_phase", "cycles")
LOUDNESS = _spec("loudness", "dB", weighting="none")
WORLD_MEL = _spec("world_mel", "log10 magnitude", BANDS, scale="slaney", norm="sum")
CONVERTED_MEL = replace(WORLD_MEL, name="converted_mel")
FILTER_GAIN = _spec("filter_gain", "log10 magnitude", FILTER_BANDS)
LEVEL_CHANGE = _spec("level_change", "log10 magnitude")
GRAIN_SPEED = _spec("grain_speed", "ratio")
MIX_SHARE = _spec("mix", "share")


def voice_spec(count: int) -> FeatureSpec:
    """The feature `voice` (batch, frames, count): each voice's share, with a sum of 1."""
    return _spec("voice", "share", count)


def envelope_spec(sample_rate: int) -> FeatureSpec:
    """The envelope (batch, frames, bins) as power, as diffworld's Analyzer also gives it."""
    return _spec("envelope", "power", fft_size(sample_rate) // 2 + 1, sample_rate=sample_rate)


@dataclass(frozen=True)
class RateConfig:
    """The sample rate in Hz at which a component runs."""

    sample_rate: int = 0
    """0 is the input's own."""
