"""The pitch that is sung: the mel's own, a caller's curve, or either of them shifted."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import MappingProxyType

import torch
from torch import Tensor

from zoo import Call, Decoder, dsp
from zoo.authoring import (
    FORMANT_SHIFT,
    PITCH_CURVE,
    PITCH_CURVE_RANGE_HZ,
    PITCH_SHIFT,
    curve_pitch_hz,
)
from zoo.parts.dynamics import follow_take
from zoo_mbexwn.networks.bands import Bands
from zoo_mbexwn.networks.elementwise import within
from zoo_mbexwn.networks.octave_errors import above_rasps, is_transposed
from zoo_mbexwn.specs import GRIDS, SUBFRAMES, MelName


@dataclass(frozen=True)
class PitchControlConfig:
    """The mel whose frames the pitch follows."""

    mel: MelName = "openvpi"


class PitchControl(Decoder):
    """Chooses the pitch, and sums it into the phase of equation 6.

    It is the one step that needs the whole take. On its own, it lets all others run in chunks.
    """

    Config = PitchControlConfig
    max_real_time_factor = 0.05
    shares_passes = bends = True
    options = (PITCH_SHIFT, PITCH_CURVE)
    not_differentiable = MappingProxyType(
        dict.fromkeys(("voicing", "normalized_mel"), "it only tells a rasp from a low note")
    )

    def __init__(self, config: PitchControlConfig | None = None) -> None:
        super().__init__(config)
        self.grid = GRIDS[self.config.mel]
        self.bands = Bands(self.grid.mel)
        self.requires = self.grid.specs("f0", "voicing", "normalized_mel")
        self.provides = self.grid.specs("target_f0", "detuning", "phase")

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        """From `f0` to `target_f0` in Hz, the log of their ratio, and `phase` in cycles.

        Each is (batch, subframes).
        """
        f0_hz, mel = features["f0"], self.grid.mel
        if (given := call.options.get(PITCH_CURVE.name)) is not None:
            device = given.device if isinstance(given, Tensor) else "cpu"
            steps = torch.arange(f0_hz.shape[1], device=device) * (mel.hop_length // SUBFRAMES)
            seconds = (mel.first_centre + steps).double() / mel.sample_rate
            f0_hz = curve_pitch_hz(given, f0_hz, seconds, SUBFRAMES)
        elif is_transposed(call):
            f0_hz = above_rasps(self.bands, features["normalized_mel"], f0_hz, features["voicing"])
        if shift := call.options.get("pitch_shift", 0):
            f0_hz = f0_hz * 2 ** (shift / 12)
        grid = self.grid.control_rate_hz, mel.first_centre / mel.sample_rate
        return self.controls(features["f0"], call.bent(f0_hz, features["f0"], *grid))

    def finisher(self, call: Call) -> Callable[[Tensor, Tensor, int], Tensor] | None:
        has_curve = call.bend is not None or call.options.get(PITCH_CURVE.name) is not None
        is_shifted = any(call.options.get(own.name) for own in (PITCH_SHIFT, FORMANT_SHIFT))
        return follow_take if has_curve or is_shifted else None

    def controls(self, own_hz: Tensor, f0_hz: Tensor) -> dict[str, Tensor]:
        """What it provides, where the mel's pitch is `own_hz` and `f0_hz` is to be sung.

        If the two are one tensor, so is `target_f0`. By that the generator knows that it has
        nothing to retune, without reading a value from the device.
        """
        is_moved = f0_hz is not own_hz
        f0_hz = within(f0_hz, *PITCH_CURVE_RANGE_HZ) if is_moved else own_hz
        return {
            "target_f0": f0_hz,
            "detuning": (f0_hz / own_hz).log() if is_moved else torch.zeros_like(own_hz),
            "phase": dsp.phase_cycles(f0_hz, self.grid.control_rate_hz),
        }
