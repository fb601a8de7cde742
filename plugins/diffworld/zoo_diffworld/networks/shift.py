"""Moving the pitch and the formants."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from zoo import Call, Decoder, Encoder
from zoo.authoring import FORMANT_SHIFT, PITCH_SHIFT
from zoo.dsp import sample_bins
from zoo.parts.analyzers import AUTO_PITCH_SHIFT, LoudnessConfig, f0_spec, shift_pitch
from zoo.parts.dynamics import follow_take
from zoo_diffworld.specs import FRAME_RATE, POWER_FLOOR, WorldComponent, WorldConfig
from zoo_diffworld.synthesis.power import LEVELLING_SECONDS, frame_power, with_power


def shift_formants(envelope: Tensor, semitones: float) -> Tensor:
    """Stretch an envelope of power (..., bins) along frequency. Each frame keeps its total."""
    if not semitones:
        return envelope
    bins = torch.arange(envelope.shape[-1], dtype=envelope.dtype, device=envelope.device)
    positions = bins / 2 ** (semitones / 12)
    warped = sample_bins(envelope.clamp(min=POWER_FLOOR).log(), positions).exp()
    before, after = (
        values.sum(-1, True).clamp(min=POWER_FLOOR).log() for values in (envelope, warped)
    )
    return warped * (before - after).exp()


@dataclass(frozen=True)
class ShiftConfig(WorldConfig):
    """The rates, and which shifts are offered."""

    pitch: bool = True
    """Whether to offer `pitch_shift`. The source-excitation filter cannot follow one."""


class Shift(WorldComponent, Decoder):
    """Applies `pitch_shift` and `formant_shift`, and keeps the level as it was."""

    Config = ShiftConfig
    reads_in_chunks = ("envelope",)
    max_real_time_factor = 0.03

    def declare(self) -> None:
        self.requires = self.provides = (self.f0_spec, self.envelope_spec)
        self.options = (PITCH_SHIFT, FORMANT_SHIFT) if self.config.pitch else (FORMANT_SHIFT,)
        self.bends = self.config.pitch

    def _is_shifting(self, call: Call) -> bool:
        return call.bend is not None or any(call.options.get(own.name) for own in self.options)

    def context_seconds(self, options: Mapping[str, Any]) -> float | None:
        # With nothing to do, cutting up would only copy.
        is_shifting = self._is_shifting(Call(options))
        return LEVELLING_SECONDS + 1 / self.config.frame_rate if is_shifting else None

    def finisher(self, call: Call) -> Callable[[Tensor, Tensor, int], Tensor] | None:
        # A gain above 1 asks for higher peaks, and the recording's own excitation keeps its shape.
        is_raised = any(call.options.get(name, 1) > 1 for name in ("harmonic_gain", "noise_gain"))
        return (
            follow_take if self.config.pitch and self._is_shifting(call) and not is_raised else None
        )

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        """The shifted `f0` (batch, frames) in Hz, and `envelope` (batch, frames, bins)."""
        f0_hz, envelope = features["f0"], features["envelope"]
        pitch = call.options.get("pitch_shift", 0) if self.config.pitch else 0
        formants = call.options.get("formant_shift", 0)
        if pitch or formants or call.bend:
            frames = min(f0_hz.shape[1], envelope.shape[1])
            f0_hz, envelope = f0_hz[:, :frames], envelope[:, :frames]
            power = frame_power(envelope, f0_hz, self.sample_rate)
            f0_hz = call.bent(shift_pitch(f0_hz, pitch), f0_hz, self.config.frame_rate)
            envelope = shift_formants(envelope, formants)
            envelope = with_power(envelope, f0_hz, power, self.sample_rate, self.config.frame_rate)
        return {"f0": f0_hz, "envelope": envelope}


@dataclass(frozen=True)
class RegisterConfig:
    """The frame rate, and the instrument's median pitch."""

    frame_rate: int = FRAME_RATE
    register_hz: float = 440.0
    loudness: bool = False
    """Whether the chain measures `loudness`, which tells the take from its background."""


class Register(Encoder):
    """Moves the pitch alone, by default to the octave nearest an instrument's register."""

    Config = RegisterConfig
    options = (AUTO_PITCH_SHIFT,)
    bends = True
    max_real_time_factor = 0.01

    def __init__(self, config: RegisterConfig | None = None) -> None:
        super().__init__(config)
        self.requires = self.provides = (f0_spec(self.config.frame_rate),)
        if self.config.loudness:
            self.requires += (LoudnessConfig(frame_rate=self.config.frame_rate).spec(),)
            self.not_differentiable = {"loudness": "it only weighs the register"}

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        """The shifted `f0` (batch, frames), in Hz."""
        semitones = call.options.get("pitch_shift", "auto")
        level_db = features["loudness"] if self.config.loudness else None
        shifted_hz = shift_pitch(features["f0"], semitones, self.config.register_hz, level_db)
        return {"f0": call.bent(shifted_hz, features["f0"], self.config.frame_rate)}
