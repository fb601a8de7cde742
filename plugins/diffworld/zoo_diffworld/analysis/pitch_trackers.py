"""What the offline pitch trackers share, and the one with no weights. None has a gradient."""

from dataclasses import dataclass

import torch
from torch import Tensor

from zoo import dsp
from zoo.parts.analyzers import PitchAnalyzer, f0_spec
from zoo_diffworld.analysis.stonemask import stonemask
from zoo_diffworld.specs import FRAME_RATE

TRACKED_RATE = 24_000
"""StoneMask gives up above a twelfth of it."""
_SEARCH_RATE = 12_000


@dataclass(frozen=True)
class TrackerConfig:
    """The frame rate, and the range that is searched."""

    frame_rate: int = FRAME_RATE
    min_hz: float = 50.0
    max_hz: float = 1600.0


class Tracker(PitchAnalyzer):
    """What the trackers share: their settings, the padding, and refinement by StoneMask."""

    Config = TrackerConfig
    sample_rate = TRACKED_RATE
    _first_harmonics = 2
    _highest_hz = sample_rate / 12

    def __init__(self, config: TrackerConfig | None = None) -> None:
        super().__init__(config)
        config = self.config
        if not 40 <= config.min_hz < config.max_hz <= self._highest_hz:
            raise ValueError(f"the search needs 40 <= min_hz < max_hz <= {self._highest_hz:g}")
        if config.frame_rate <= 0:
            raise ValueError("frame_rate must be above 0")
        self.provides = (f0_spec(config.frame_rate),)

    def search(self, signals: Tensor) -> Tensor:
        """The pitch (batch, frames) in Hz of padded `signals` (batch, time). On a CPU it is one."""
        raise NotImplementedError

    def refined(self, signals: Tensor, f0_hz: Tensor) -> Tensor:
        """Refine `f0_hz` (batch, frames) by StoneMask, from the harmonics of `signals`."""
        hop = float(TRACKED_RATE / self.config.frame_rate)
        return stonemask(signals, TRACKED_RATE, hop, f0_hz, self._first_harmonics)

    def track(self, signal: Tensor) -> Tensor:
        """The pitch ([batch,] frames) in Hz of `signal` ([batch,] time)."""
        rate, length = TRACKED_RATE, signal.shape[-1]
        frames = 1 + length * self.config.frame_rate // rate
        # WORLD's trackers read out of bounds on a few milliseconds, and round their frame count.
        padded = dsp.resample(torch.atleast_2d(signal), rate, rate, length + rate // 10)
        return self.search(padded)[:, :frames].reshape(*signal.shape[:-1], -1)


class AutocorrelationTracker(Tracker):
    """The core's autocorrelation tracker, refined by StoneMask."""

    max_real_time_factor = 0.1
    tracks_batches = True

    def __init__(self, config: TrackerConfig | None = None) -> None:
        super().__init__(config)
        if _SEARCH_RATE % self.config.frame_rate:
            raise ValueError(f"frame_rate must divide {_SEARCH_RATE}")

    def search(self, signals: Tensor) -> Tensor:
        """The pitch (batch, frames) in Hz of `signals` (batch, time), searched at half the rate."""
        rate, config = _SEARCH_RATE, self.config
        coarse_hz = dsp.track_pitch(
            dsp.resample(signals.float(), TRACKED_RATE, rate),
            rate,
            rate // config.frame_rate,
            config.min_hz,
            config.max_hz,
            # Lenient, because D4C can still call a frame noisy, but cannot undo "unvoiced".
            voicing_threshold=0.38,
            silence_threshold=0.005,
            emphasis_hz=600,
        )
        return self.refined(signals, coarse_hz.double())
