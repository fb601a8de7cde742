"""Equation 1: the phase, as the running sum of the pitch."""

from collections.abc import Mapping

from torch import Tensor

from zoo import Call, Decoder, dsp
from zoo.authoring import PITCH_SHIFT
from zoo_dwts.specs import F0, FRAME_RATE, FREQUENCY, PHASE


class PhaseAccumulator(Decoder):
    """The phase accumulator. It needs the whole past, and so lets the Synth run in chunks.

    A shift moves only this, as on a sampler: the networks still get the pitch that was played.
    """

    requires = (F0,)
    provides = (FREQUENCY, PHASE)
    options = (PITCH_SHIFT,)
    bends = True
    max_real_time_factor = 0.01

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        """From `f0` to the shifted `frequency` in Hz and `phase` in cycles, all (batch, frames)."""
        own_hz = dsp.fill_rests(features["f0"])
        hz = call.bent(own_hz * 2 ** (call.options.get("pitch_shift", 0) / 12), own_hz, FRAME_RATE)
        return {"frequency": hz, "phase": dsp.phase_cycles(hz, FRAME_RATE)}
