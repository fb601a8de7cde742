"""What all pitch trackers share, so that one can stand in for another."""

from fractions import Fraction

from zoo.chain.features import FeatureSpec


def f0_spec(frame_rate: int) -> FeatureSpec:
    """The fundamental frequency, 0 where there is none."""
    return FeatureSpec("f0", "Hz", Fraction(frame_rate))
