"""The running phase of one section in float32, whose rounding does not add up."""

import torch
from torch import Tensor

# The subframes' rate is 11,025 such steps, so 3,000 pitches within half of it sum to 24 bits.
_STEPS_PER_HZ = 64


def _wrapped(values: Tensor, period: float) -> Tensor:
    """Less the nearest whole number of periods. That is exact, and leaves a small value alone."""
    return values - (values / period).round() * period


def phase_cycles(f0_hz: Tensor, rate_hz: float) -> Tensor:
    """`zoo.dsp.phase_cycles` for up to 3,000 subframes (1, subframes), but from -1 to 1.

    A pitch is split into whole steps, whose sums are exact, and a rest, whose sums stay small.
    Nothing is divided by the rate before the end, since a held note would repeat that rounding.
    """
    coarse_hz = (f0_hz * _STEPS_PER_HZ).round() / _STEPS_PER_HZ
    parts_hz = torch.cat([coarse_hz, f0_hz - coarse_hz])
    sums_hz = _wrapped(_wrapped(parts_hz, rate_hz).cumsum(dim=1), rate_hz)
    # The pitch is linear between subframes, so the first and the latest count half.
    sums_hz = _wrapped(sums_hz - (parts_hz + parts_hz[:, :1]) / 2, rate_hz)
    return sums_hz.sum(dim=0, keepdim=True) / rate_hz
