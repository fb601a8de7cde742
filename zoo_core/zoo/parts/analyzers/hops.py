"""The distance between frames, as the caller of an analysis gives it."""

from fractions import Fraction

from zoo.base.errors import ZooError
from zoo.chain.options import Option

_MAX_HOP_SECONDS = 60
# So that `hop_seconds=512 / 44100` means 512 samples, though a float cannot hold it.
_MAX_HOPS_PER_WHOLE_SAMPLE = 1000


def hop_rate(
    sample_rate: int, hop_length: int | None, hop_seconds: float | None, default: Fraction | int
) -> Fraction:
    """Frames a second, for a hop in samples at `sample_rate` or in seconds, or else `default`."""
    if hop_length is not None and hop_seconds is not None:
        raise ZooError("give hop_length or hop_seconds, not both.")
    if hop_length is not None:
        limits = Option("hop_length", int, None, "", 1, _MAX_HOP_SECONDS * sample_rate)
        return Fraction(sample_rate, limits.check(hop_length))
    if hop_seconds is not None:
        limits = Option("hop_seconds", float, None, "", 1 / sample_rate, _MAX_HOP_SECONDS)
        hop = Fraction(sample_rate * limits.check(hop_seconds))
        return sample_rate / hop.limit_denominator(_MAX_HOPS_PER_WHOLE_SAMPLE)
    return Fraction(default)
