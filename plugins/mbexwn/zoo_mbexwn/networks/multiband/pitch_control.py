"""The pitch that is sung: the mel's own, a caller's curve, or either of them shifted."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from zoo import Call, Decoder, Option, ZooError, dsp
from zoo.authoring import PITCH_SHIFT, timed_curve
from zoo_mbexwn.specs import GRIDS, SUBFRAMES, MelName

TARGET_RANGE_HZ = (10.0, 8000.0)
_CURVE = Option(
    "f0", Path, None, "a pitch curve in Hz, as .npy or as lines of seconds and Hz", curve=True
)


@dataclass(frozen=True)
class PitchControlConfig:
    """The mel whose frames the pitch follows."""

    mel: MelName = "openvpi"


class PitchControl(Decoder):
    """Chooses the pitch, and sums it into the phase of equation 6.

    It is the one step that needs the whole past. On its own, it lets all others run in chunks.
    """

    Config = PitchControlConfig
    max_real_time_factor = 0.05
    options = (PITCH_SHIFT, _CURVE)

    def __init__(self, config: PitchControlConfig | None = None) -> None:
        super().__init__(config)
        self.grid = GRIDS[self.config.mel]
        self.requires = self.grid.specs("f0")
        self.provides = self.grid.specs("target_f0", "detuning", "phase")

    def _given_hz(self, given: Any, own_hz: Tensor) -> Tensor:
        """The caller's curve, with its rests bridged. One that is all rests changes nothing."""
        mel = self.grid.mel
        samples = mel.first_centre + torch.arange(own_hz.shape[1]) * (mel.hop_length // SUBFRAMES)
        seconds = samples.double() / mel.sample_rate
        curve = timed_curve(given, _CURVE.name, seconds[::SUBFRAMES].contiguous())
        hz = curve.values.to(own_hz)
        hz = torch.where(hz.isnan(), 0, hz)
        if len(hz) not in (1, len(own_hz)):
            raise ZooError(f"f0 holds {len(hz)} curves, for a batch of {len(own_hz)}.")
        low_hz, high_hz = TARGET_RANGE_HZ
        if (strays := hz[(hz != 0) & ((hz <= low_hz) | (hz > high_hz))]).numel():
            raise ZooError(
                f"f0 holds {strays[0].item():g}. A pitch is in Hz, above {low_hz:g} and up to "
                f"{high_hz:g}, or 0 in a rest."
            )
        bridged = replace(curve, values=dsp.fill_rests(hz).log()).at(seconds).exp()
        return torch.where(hz.any(dim=1, keepdim=True), bridged, own_hz)

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        """From `f0` to `target_f0` in Hz, the log of their ratio, and `phase` in cycles.

        Each is (batch, subframes).
        """
        f0_hz, given = features["f0"], call.options.get(_CURVE.name)
        f0_hz = f0_hz if given is None else self._given_hz(given, f0_hz)
        return self.controls(features["f0"], f0_hz * 2 ** (call.options.get("pitch_shift", 0) / 12))

    def controls(self, own_hz: Tensor, f0_hz: Tensor) -> dict[str, Tensor]:
        """What it provides, where the mel's pitch is `own_hz` and `f0_hz` is to be sung."""
        f0_hz = f0_hz.clamp(*TARGET_RANGE_HZ)
        return {
            "target_f0": f0_hz,
            "detuning": (f0_hz / own_hz).log(),
            "phase": dsp.phase_cycles(f0_hz, float(self.grid.control_rate)),
        }
