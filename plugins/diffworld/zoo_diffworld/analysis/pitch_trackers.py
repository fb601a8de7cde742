"""What the offline pitch trackers share, and the one with no weights. None has a gradient."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from zoo import dsp
from zoo.base.scratch import joined
from zoo.parts.analyzers import PitchAnalyzer, f0_spec
from zoo_diffworld.fast.stonemask import refine_pitch
from zoo_diffworld.specs import FRAME_RATE

_SEARCH_RATE = 12_000
_BLOCK_FRAMES = 4000


@dataclass(frozen=True)
class TrackerConfig:
    """The frame rate, and the range that is searched."""

    frame_rate: int = FRAME_RATE
    min_hz: float = 50.0
    max_hz: float = 1600.0


class Tracker(PitchAnalyzer):
    """What the trackers share: their settings, the padding, and refinement by StoneMask."""

    Config = TrackerConfig
    # StoneMask gives up above a twelfth of the rate.
    sample_rate = 24_000
    _first_harmonics = 2
    _highest_hz = sample_rate / 12

    def __init__(self, config: TrackerConfig | None = None) -> None:
        super().__init__(config)
        config = self.config
        if not 40 <= config.min_hz < config.max_hz <= self._highest_hz:
            raise ValueError(f"the search needs 40 <= min_hz < max_hz <= {self._highest_hz:g}")
        if config.frame_rate < 1 or _SEARCH_RATE % config.frame_rate:
            raise ValueError(f"frame_rate must divide {_SEARCH_RATE}")
        self.provides = (f0_spec(config.frame_rate),)

    def search(self, signal: Tensor) -> np.ndarray:
        """The pitch (frames,) in Hz of one padded signal (1, time)."""
        raise NotImplementedError

    def refined(self, signal: Tensor, f0_hz: np.ndarray) -> np.ndarray:
        """Refine `f0_hz` (frames,) by StoneMask, from the harmonics of `signal` (1, time)."""
        rate, hop = self.sample_rate, self.sample_rate // self.config.frame_rate

        def block(first: int) -> Tensor:
            own_hz, start = f0_hz[first : first + _BLOCK_FRAMES], max(0, first * hop - rate // 10)
            heard = signal[0, start : (first + _BLOCK_FRAMES) * hop + rate // 10].float().numpy()
            found = refine_pitch(
                heard, first * hop - start, hop, own_hz, rate, self._first_harmonics
            )
            return torch.from_numpy(found)[None]

        return joined(map(block, range(0, len(f0_hz), _BLOCK_FRAMES)))[0].numpy()

    def track(self, signal: Tensor) -> Tensor:
        """The pitch (frames,) in Hz of `signal` (time,)."""
        rate = self.sample_rate
        frames = 1 + len(signal) * self.config.frame_rate // rate
        # WORLD's trackers read out of bounds on a few milliseconds, and round their frame count.
        padded = dsp.resample(signal[None], rate, rate, len(signal) + rate // 10)
        return torch.from_numpy(self.search(padded)[:frames])


class AutocorrelationTracker(Tracker):
    """The core's autocorrelation tracker, refined by StoneMask."""

    max_real_time_factor = 0.1

    def search(self, signal: Tensor) -> np.ndarray:
        """The pitch (frames,) in Hz of `signal` (1, time), searched at half its rate."""
        rate, config = _SEARCH_RATE, self.config
        coarse_hz = dsp.track_pitch(
            dsp.resample(signal.float(), self.sample_rate, rate)[0],
            rate,
            rate // config.frame_rate,
            config.min_hz,
            config.max_hz,
            # Lenient, because D4C can still call a frame noisy, but cannot undo "unvoiced".
            voicing_threshold=0.38,
            silence_threshold=0.005,
            emphasis_hz=600,
        )
        return self.refined(signal, coarse_hz.double().numpy())
