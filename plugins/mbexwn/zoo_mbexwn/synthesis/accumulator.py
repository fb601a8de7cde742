"""The running phase of the oscillator."""

from collections.abc import Mapping
from dataclasses import dataclass

from torch import Tensor

from zoo import Call, Decoder, dsp
from zoo_mbexwn.specs import CONTROL_RATE, f0_spec, phase_spec


@dataclass(frozen=True)
class PhaseConfig:
    """The rate in Hz at which the pitch comes."""

    frame_rate: int = CONTROL_RATE


class PhaseAccumulator(Decoder):
    """Equation 6: the phase, as the running sum of the pitch.

    It is the one step that needs the whole past. On its own, it lets all others run in chunks.
    """

    Config = PhaseConfig
    max_real_time_factor = 0.05
    shares_passes = True

    def __init__(self, config: PhaseConfig | None = None) -> None:
        super().__init__(config)
        self.requires = (f0_spec(self.config.frame_rate),)
        self.provides = (phase_spec(self.config.frame_rate),)

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        """From `f0` (batch, frames) in Hz to `phase` (batch, frames) in cycles."""
        return {"phase": dsp.phase_cycles(features["f0"], self.config.frame_rate)}
