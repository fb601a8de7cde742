"""Moving the pitch and the formants."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from torch import Tensor

from zoo import Call, Decoder, Encoder, Option
from zoo.authoring import PITCH_SHIFT
from zoo.parts.analyzers import AUTO_PITCH_SHIFT, f0_spec, shift_pitch
from zoo_diffworld.networks.warping import warp_envelope
from zoo_diffworld.specs import FRAME_RATE, WorldComponent, WorldConfig
from zoo_diffworld.synthesis.power import LEVELLING_SECONDS, POWER_FLOOR, frame_power, with_power

FORMANT_SHIFT = Option("formant_shift", float, 0.0, "in semitones", -24, 24)


def shift_formants(envelope: Tensor, semitones: float) -> Tensor:
    """Each frame keeps its total power."""
    if not semitones:
        return envelope
    warped = warp_envelope(envelope, 2 ** (semitones / 12))
    before, after = (
        values.sum(-1, True).clamp(min=POWER_FLOOR).log() for values in (envelope, warped)
    )
    return warped * (before - after).exp()


@dataclass(frozen=True)
class ShiftConfig(WorldConfig):
    pitch: bool = True
    """Whether to offer `pitch_shift`. The source-excitation filter cannot follow one."""


class Shift(WorldComponent, Decoder):
    """The level stays as it was."""

    Config = ShiftConfig
    max_real_time_factor = 0.03

    def declare(self) -> None:
        self.requires = self.provides = (self.f0_spec, self.envelope_spec)
        self.options = (PITCH_SHIFT, FORMANT_SHIFT) if self.config.pitch else (FORMANT_SHIFT,)

    def context_seconds(self, options: Mapping[str, Any]) -> float | None:
        # With nothing to do, cutting up would only copy.
        is_shifting = any(options.get(option.name) for option in self.options)
        return LEVELLING_SECONDS + 1 / self.config.frame_rate if is_shifting else None

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        f0_hz, envelope = features["f0"], features["envelope"]
        pitch = call.options.get("pitch_shift", 0) if self.config.pitch else 0
        formants = call.options.get("formant_shift", 0)
        if pitch or formants:
            frames = min(f0_hz.shape[1], envelope.shape[1])
            f0_hz, envelope = f0_hz[:, :frames], envelope[:, :frames]
            power = frame_power(envelope, f0_hz, self.sample_rate)
            f0_hz = shift_pitch(f0_hz, pitch)
            envelope = shift_formants(envelope, formants)
            envelope = with_power(envelope, f0_hz, power, self.sample_rate, self.config.frame_rate)
        return {"f0": f0_hz, "envelope": envelope}


@dataclass(frozen=True)
class RegisterConfig:
    frame_rate: int = FRAME_RATE
    register_hz: float = 440.0


class Register(Encoder):
    """Moves the pitch alone, by default to the octave nearest an instrument's register."""

    Config = RegisterConfig
    options = (AUTO_PITCH_SHIFT,)
    max_real_time_factor = 0.01

    def __init__(self, config: RegisterConfig | None = None) -> None:
        super().__init__(config)
        self.requires = self.provides = (f0_spec(self.config.frame_rate),)

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        semitones = call.options.get("pitch_shift", "auto")
        return {"f0": shift_pitch(features["f0"], semitones, self.config.register_hz)}
