"""The features that the components pass to each other."""

from fractions import Fraction

from zoo import FeatureSpec
from zoo.parts.analyzers import MfccConfig, f0_spec

SAMPLE_RATE, FRAME_RATE = 24_000, 100
HOP = SAMPLE_RATE // FRAME_RATE
FULL_RATE = 2 * SAMPLE_RATE
"""At which the Synth works when the input's rate is above SAMPLE_RATE."""
NOISE_BANDS = 80
TOP_BANDS = 12
"""Of 1 kHz each, between the Nyquist frequencies of the two rates."""
MFCC = MfccConfig(SAMPLE_RATE, FRAME_RATE, 1024 / SAMPLE_RATE, 128, 128, 0.0, 12_000.0, 0.0)
"""Fine enough to tell harmonics from the noise between them."""


def _spec(name: str, unit: str, channels: int | None = None, **settings: object) -> FeatureSpec:
    return FeatureSpec(name, unit, Fraction(FRAME_RATE), channels, settings)


F0 = f0_spec(FRAME_RATE)
PLAYED_F0 = _spec("played_f0", "Hz")
LOUDNESS = _spec("loudness", "dB", weighting="A")
AMPLITUDE = _spec("amplitude", "RMS")
NOISE = _spec("noise", "RMS of white noise", NOISE_BANDS)
TOP_BAND = _spec("top_band", "dB per Hz", TOP_BANDS)
TOP_NOISE = _spec("top_noise", "RMS of white noise", TOP_BANDS)
FREQUENCY = _spec("frequency", "Hz")
PHASE = _spec("phase", "cycles")


def z_spec(size: int) -> FeatureSpec:
    """The residual embedding (batch, frames, size) of section 4."""
    return _spec("z", "none", size)


def attention_spec(sources: int) -> FeatureSpec:
    """The weights (batch, frames, sources) of the tables or the harmonics. They sum to one."""
    return _spec("attention", "share", sources)
