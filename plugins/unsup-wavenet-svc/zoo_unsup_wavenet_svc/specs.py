"""The features that the components pass to each other."""

from dataclasses import replace
from fractions import Fraction

from zoo import FeatureSpec
from zoo.parts.analyzers import f0_spec
from zoo_diffworld.api import WorldMel

SAMPLE_RATE = 16_000
FRAME_RATE = 100
HOP = SAMPLE_RATE // FRAME_RATE
SINGER_CHANNELS = 64
MIN_PERIOD, MAX_PERIOD = 6, 440
"""Of a voiced sound that the model makes, in samples at `SAMPLE_RATE`."""
MEL = WorldMel(SAMPLE_RATE)
WIDE_RATE = 24_000
"""The model makes audio at this rate. Its autoencoder hears `SAMPLE_RATE`."""
WIDE_HOP = WIDE_RATE // FRAME_RATE
BANDS = 16
STEPS = WIDE_HOP // BANDS
"""Samples of each subband in a frame."""
TOP_BANDS_HZ = (6000, 7000, 8000, 9000, 10_000, 11_000, 12_000)
CELLS = 5

F0 = f0_spec(FRAME_RATE)
TARGET_F0 = f0_spec(FRAME_RATE, "target_f0")
WORLD_MEL = MEL.spec(FRAME_RATE)
CONVERTED_MEL = replace(WORLD_MEL, name="converted_mel")
LEVEL = FeatureSpec("level", "log10 root mean square", Fraction(FRAME_RATE))
PERIODICITY = FeatureSpec("periodicity", "correlation", Fraction(FRAME_RATE))
TOP_BAND = FeatureSpec("top_band", "log10 magnitude", Fraction(FRAME_RATE), len(TOP_BANDS_HZ) - 1)
"""Each of the `TOP_BANDS_HZ` but the first, against that one."""
CONTOUR = FeatureSpec("contour", "log10 magnitude", Fraction(FRAME_RATE), CELLS)
"""The level of the unvoiced excitation every 2 ms, which holds bursts and the pulses of creak."""
DYNAMICS = FeatureSpec("dynamics", "log10 magnitude", Fraction(FRAME_RATE), 2)
"""The take's root mean square and its peak, against `level`."""
NOISE_SUBBANDS = FeatureSpec("noise_subbands", "amplitude", Fraction(FRAME_RATE), STEPS * BANDS)
PULSE_PHASE = FeatureSpec("pulse_phase", "cycles", Fraction(FRAME_RATE), 2)
"""The pulses' phase at each frame, and how far it moves until the next."""


def latent_spec(frame_rate: Fraction | int, channels: int) -> FeatureSpec:
    """The feature `latent` (batch, frames, channels), which should hold nothing of the singer."""
    return FeatureSpec("latent", "embedding", Fraction(frame_rate), channels)


def singer_spec(frame_rate: Fraction | int, name: str = "singer") -> FeatureSpec:
    """A singer's embedding (batch, frames, 64), repeated in each of the latent's frames."""
    return FeatureSpec(name, "embedding", Fraction(frame_rate), SINGER_CHANNELS)
