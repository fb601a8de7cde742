"""The rates of the model, and the features that pass between its components."""

from fractions import Fraction

from zoo import FeatureSpec
from zoo.parts.analyzers import MelConfig

MEL_CONFIG = MelConfig()
SAMPLE_RATE = MEL_CONFIG.sample_rate
HOP_LENGTH = MEL_CONFIG.hop_length
BANDS = MEL_CONFIG.bands
FRAME_RATE = SAMPLE_RATE // HOP_LENGTH
WAVETABLE_RATE = 8000

MEL = MEL_CONFIG.spec()
NORMALIZED_MEL = FeatureSpec("normalized_mel", MEL.unit, MEL.frame_rate, BANDS, MEL.settings)
LEVEL = FeatureSpec("level", "log RMS", MEL.frame_rate)


def f0_spec(frame_rate: int) -> FeatureSpec:
    return FeatureSpec("f0", "Hz", Fraction(frame_rate), settings={"unvoiced": "interpolated"})


def phase_spec(frame_rate: int) -> FeatureSpec:
    return FeatureSpec("phase", "cycles", Fraction(frame_rate))
