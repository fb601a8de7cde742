"""The shifter and then the filter, in a stream."""

import math
from collections.abc import Mapping

import numpy as np

from zoo import FrameStream
from zoo.authoring import SAMPLES, Component
from zoo.kernels.fft import plan_fft
from zoo_diffworld.api import fft_size
from zoo_rtsvc_filter.fast import psola
from zoo_rtsvc_filter.fast.filtering import filter_frames, new_state
from zoo_rtsvc_filter.specs import FILTER_BANDS, FRAME_RATE
from zoo_rtsvc_filter.synthesis.filtering import bin_positions

Array = np.ndarray
GRAIN_FEATURES = ("f0", "target_f0", "pulse_phase", "grain_speed")


class ShifterStream(FrameStream):
    """What a Synth's stream needs to shift the pitch. A subclass's `compute` also filters."""

    shifter_ahead_frames = 0
    """How far the shifter runs ahead of the filter."""

    def __init__(self, synth: Component, sample_rate: int, given: Array | None = None) -> None:
        """`given` (time,) is the whole output of another shifter, to use in place of PSOLA."""
        reach, hop = psola.reach_samples(sample_rate), math.ceil(sample_rate / FRAME_RATE)
        super().__init__(
            synth,
            sample_rate,
            FRAME_RATE,
            behind=reach + hop,
            ahead=reach + self.shifter_ahead_frames * hop,
            ahead_frames=dict.fromkeys(GRAIN_FEATURES, self.shifter_ahead_frames),
        )
        two_frames = np.zeros((len(GRAIN_FEATURES), 2), np.float32)
        self.shifter = sample_rate, two_frames, psola.new_grains()
        self._given = given

    def shifted(
        self, audio: Array, centres: Array, first: int, features: Mapping[str, Array]
    ) -> Array:
        """The shifted samples up to the last of `centres`, which start at the frame `first`."""
        if self._given is not None:
            return self._given[
                self.centre(max(0, first - 1)) : self.centre(first + len(centres) - 1)
            ]
        controls = tuple(features[name] for name in GRAIN_FEATURES)
        return psola.shift_frames(*self.shifter, audio, centres, first, controls)


class SynthStream(ShifterStream):
    """The stream of `ShiftAndFilter`."""

    def __init__(self, synth: Component, sample_rate: int, given: Array | None = None) -> None:
        super().__init__(synth, sample_rate, given)
        size, positions = fft_size(sample_rate), bin_positions(sample_rate).numpy()
        self.filter = plan_fft(size), positions, sample_rate, new_state(size, FILTER_BANDS)

    def compute(self, audio: Array, centres: Array, features: dict[str, Array]) -> dict[str, Array]:
        """The output samples (time,) up to the last of `centres`."""
        shifted = self.shifted(audio, centres, self.frame, features)
        filters = features["filter_gain"], features["level_change"]
        return {SAMPLES: filter_frames(*self.filter, audio, centres, self.frame, shifted, *filters)}
