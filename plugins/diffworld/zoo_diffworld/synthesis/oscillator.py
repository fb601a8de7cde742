"""The component that runs the phase of the pulse train."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

from torch import Tensor

from zoo import Call, Decoder, FeatureSpec, dsp
from zoo.parts.analyzers import f0_spec
from zoo_diffworld.specs import FRAME_RATE


def oscillator_specs(frame_rate: int) -> tuple[FeatureSpec, FeatureSpec]:
    """The features `pulse_rate` in Hz and `phase` in cycles, both (batch, frames)."""
    return (
        FeatureSpec("pulse_rate", "Hz", Fraction(frame_rate)),
        FeatureSpec("phase", "cycles", Fraction(frame_rate)),
    )


@dataclass(frozen=True)
class OscillatorConfig:
    """The frame rate of the pitch, in Hz."""

    frame_rate: int = FRAME_RATE


class Oscillator(Decoder):
    """The phase accumulator of equation 1. It reads the whole past, so the Synth need not."""

    Config = OscillatorConfig
    max_real_time_factor = 0.02

    def __init__(self, config: OscillatorConfig | None = None) -> None:
        super().__init__(config)
        self.requires = (f0_spec(self.config.frame_rate),)
        self.provides = oscillator_specs(self.config.frame_rate)

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        """`pulse_rate` in Hz and `phase` in cycles, both (batch, frames), from `f0`."""
        # The pulses go on through rests.
        rate_hz = dsp.fill_rests(features["f0"])
        return {"pulse_rate": rate_hz, "phase": dsp.phase_cycles(rate_hz, self.config.frame_rate)}
