"""The mel as the networks read it."""

from torch import Tensor

_QUIETEST_LOG_BAND = -10.0


def scaled_mel(normalized_mel: Tensor) -> Tensor:
    """About zero mean and unit spread."""
    return normalized_mel.clamp(min=_QUIETEST_LOG_BAND) / 2 + 0.5
