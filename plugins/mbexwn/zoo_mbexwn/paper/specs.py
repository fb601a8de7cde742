"""The features that pass between the paper's components."""

from zoo import FeatureSpec
from zoo_mbexwn.specs import GRIDS, f0_spec, phase_spec

WAVETABLE_RATE = 8000
CEPSTRAL_COEFFICIENTS = 240
NORMALIZED_MEL, LEVEL = GRIDS["mbexwn"].specs("normalized_mel", "level")
F0, PHASE = f0_spec(WAVETABLE_RATE), phase_spec(WAVETABLE_RATE)
CEPSTRUM = FeatureSpec("cepstrum", "causal cepstrum", LEVEL.frame_rate, CEPSTRAL_COEFFICIENTS)
