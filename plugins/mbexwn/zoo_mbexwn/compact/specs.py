"""The controls that the compact networks give their generator."""

from fractions import Fraction

import torch
from torch import Tensor

from zoo import FeatureSpec
from zoo_mbexwn.specs import BANDS, FRAME_RATE, MEL_CONFIG, SAMPLE_RATE, f0_spec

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
    high_edges = torch.linspace(MEL_CONFIG.max_hz, SAMPLE_RATE / 2, HIGH_BANDS + 1)
    return torch.cat([MEL_CONFIG.edges_hz()[1:-1], (high_edges[1:] + high_edges[:-1]) / 2])
