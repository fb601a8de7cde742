"""The pauses that a recorder left out of a file. A few bytes can claim hours of them."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from zoo.base.errors import ZooError
from zoo.base.limits import MAX_GAP_MINUTES

_USUAL_VALUES_PER_SECOND = 2 * 48_000
_BLOCK_FRAMES = 2**16


class Gaps:
    """Fills the gaps of one file, with all of its joined parts, up to the limit."""

    def __init__(self) -> None:
        self._minutes = 0.0

    def silence(self, path: Path, seconds: float, rate: int, channels: int) -> Iterator[np.ndarray]:
        """Blocks (time, channels) of zeros."""
        weight = max(1, rate * channels / _USUAL_VALUES_PER_SECOND)
        self._minutes += weight * seconds / 60
        if self._minutes > MAX_GAP_MINUTES:
            raise ZooError(
                f"{path} leaves out {self._minutes / weight:,.1f} minutes or more as pauses, and "
                f"the limit is {MAX_GAP_MINUTES / weight:.3g}. Its timestamps may be damaged."
            )
        for left in range(round(seconds * rate), 0, -_BLOCK_FRAMES):
            yield np.zeros((min(left, _BLOCK_FRAMES), channels), np.float32)
