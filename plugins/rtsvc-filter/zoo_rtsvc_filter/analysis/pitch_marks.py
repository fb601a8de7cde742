"""Where each frame lies within its period, counted from the pulse of energy.

A grain that is cut between two pulses holds both, and then keeps its old pitch when moved down.
"""

import math
from types import MappingProxyType

import numpy as np
from torch import Tensor

from zoo import Analyzer, Call, FollowsRate, FrameStream
from zoo.authoring import SAMPLES, run_streamed
from zoo_rtsvc_filter import specs
from zoo_rtsvc_filter.fast.pitch_marks import follow_pulses
from zoo_rtsvc_filter.specs import FRAME_RATE, MIN_F0_HZ

Array = np.ndarray


class MarksStream(FrameStream):
    """The stream of `PitchMarks`."""

    def __init__(self, marks: "PitchMarks") -> None:
        rate = marks.sample_rate
        reach = int(specs.PITCH_AHEAD_SECONDS * rate)
        self.arguments = rate, reach, np.zeros(3)
        behind = 2 * math.ceil(rate / MIN_F0_HZ) - reach
        super().__init__(marks, rate, FRAME_RATE, behind=behind, ahead=reach)

    def compute(self, audio: Array, centres: Array, features: dict[str, Array]) -> dict[str, Array]:
        """`pulse_phase` (frames,) in cycles, at `centres` in `audio`."""
        return {"pulse_phase": follow_pulses(*self.arguments, audio, centres, features["f0"])}


class PitchMarks(FollowsRate, Analyzer):
    """The pitch marks that PSOLA needs, on the pitch of any tracker before it."""

    Config = specs.RateConfig
    not_differentiable = MappingProxyType(
        dict.fromkeys(("samples", "f0"), "the marks only say where grains are cut")
    )
    max_real_time_factor = 0.03
    compiles = False  # it searches

    def declare(self) -> None:
        self.requires, self.provides = (specs.F0,), (specs.PULSE_PHASE,)

    def stream(self, sample_rate: int, call: Call) -> FrameStream:
        return MarksStream(self)

    def forward(self, samples: Tensor, call: Call) -> dict[str, Tensor]:
        """`pulse_phase` (batch, frames) in cycles since the last pulse, 0 where unvoiced."""
        return run_streamed(self, {SAMPLES: samples, **call.features}, call)
