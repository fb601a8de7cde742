"""The rates of the model, and the features that pass between its components."""

from fractions import Fraction

import torch
from torch import Tensor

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
CEPSTRAL_COEFFICIENTS = 240
CEPSTRUM = FeatureSpec("cepstrum", "causal cepstrum", MEL.frame_rate, CEPSTRAL_COEFFICIENTS)


def f0_spec(frame_rate: int) -> FeatureSpec:
    """The pitch (batch, frames) in Hz. It goes on through unvoiced frames."""
    return FeatureSpec("f0", "Hz", Fraction(frame_rate), settings={"unvoiced": "interpolated"})


def phase_spec(frame_rate: int) -> FeatureSpec:
    """The oscillator's phase (batch, frames) in cycles, from 0 to 1."""
    return FeatureSpec("phase", "cycles", Fraction(frame_rate))


# The controls that the compact networks give their generator.
SUBFRAMES = 2
CONTROL_RATE = SUBFRAMES * FRAME_RATE
MIN_F0_HZ, MAX_F0_HZ = 40.0, 1600.0
HIGH_BANDS = 8
"""Bands above the mel's top, whose gains the network has to guess."""
FILTER_BANDS = BANDS + HIGH_BANDS

F0 = f0_spec(CONTROL_RATE)
VOICING = FeatureSpec("voicing", "logit", Fraction(CONTROL_RATE))
HARMONIC_GAINS = FeatureSpec("harmonic_gains", "log gain", Fraction(CONTROL_RATE), FILTER_BANDS)
HARMONIC_PHASES = FeatureSpec("harmonic_phases", "radians", Fraction(CONTROL_RATE), FILTER_BANDS)
NOISE_GAINS = FeatureSpec("noise_gains", "log gain", Fraction(CONTROL_RATE), FILTER_BANDS)


def filter_centres_hz() -> Tensor:
    """The centres (FILTER_BANDS,) of the mel's bands, and of the even ones above them."""
    high_edges = torch.linspace(MEL_CONFIG.max_hz, SAMPLE_RATE / 2, HIGH_BANDS + 1)
    return torch.cat([MEL_CONFIG.edges_hz()[1:-1], (high_edges[1:] + high_edges[:-1]) / 2])
