"""All that another plugin may import of this one."""

from zoo_mbexwn.specs import GRIDS
from zoo_mbexwn.synthesis.known_pitch import KnownPitchVocoder
from zoo_mbexwn.tools.traced_vocoder import LoopedNoise, traceable

FULL_BAND_MEL = GRIDS["openvpi"].mel
"""The settings of the mel that `mbexwn-44k` reads."""

__all__ = ["FULL_BAND_MEL", "KnownPitchVocoder", "LoopedNoise", "traceable"]
