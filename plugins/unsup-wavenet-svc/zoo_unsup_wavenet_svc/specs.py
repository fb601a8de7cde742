"""The features that the components pass to each other."""

from dataclasses import replace
from fractions import Fraction

from zoo import FeatureSpec
from zoo.parts.analyzers import f0_spec, waveform_spec
from zoo_diffworld.api import WorldMel

SAMPLE_RATE = 16_000
FRAME_RATE = 100
HOP = SAMPLE_RATE // FRAME_RATE
SINGER_CHANNELS = 64
MEL = WorldMel(SAMPLE_RATE)

F0 = f0_spec(FRAME_RATE)
TARGET_F0 = f0_spec(FRAME_RATE, "target_f0")
WORLD_MEL = MEL.spec(FRAME_RATE)
CONVERTED_MEL = replace(WORLD_MEL, name="converted_mel")
CONTRAST = replace(WORLD_MEL, name="contrast")
"""What parts a voice's mel from that of the mean voice."""
LEVEL = FeatureSpec("level", "log10 root mean square", Fraction(FRAME_RATE))
PERIODICITY = FeatureSpec("periodicity", "correlation", Fraction(FRAME_RATE))
EXCITATION = waveform_spec(SAMPLE_RATE, "excitation")
MU_LAW = FeatureSpec("mu_law", "8-bit code", Fraction(SAMPLE_RATE))


def latent_spec(frame_rate: Fraction | int, channels: int) -> FeatureSpec:
    """The feature `latent` (batch, frames, channels), which should hold nothing of the singer."""
    return FeatureSpec("latent", "embedding", Fraction(frame_rate), channels)


def singer_spec(frame_rate: Fraction | int, name: str = "singer") -> FeatureSpec:
    """A singer's embedding (batch, frames, 64), repeated in each of the latent's frames."""
    return FeatureSpec(name, "embedding", Fraction(frame_rate), SINGER_CHANNELS)
