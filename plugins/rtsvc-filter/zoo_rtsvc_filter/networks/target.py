"""The options `voice`, `mix` and `pitch_shift`, as controls that move smoothly."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from types import MappingProxyType

import numpy as np
import torch
from torch import Tensor

from zoo import Call, Encoder, FrameStream, Option
from zoo.dsp import MIN_VOICED_HZ
from zoo.offline import run_streamed
from zoo_diffworld.conversion.morph import MIX
from zoo_diffworld.shift import AUTO_PITCH_SHIFT
from zoo_rtsvc_filter.networks.octave import OctaveChooser
from zoo_rtsvc_filter.specs import F0, FRAME_RATE, LOUDNESS, MIX_SHARE, TARGET_F0, voice_spec

Array = np.ndarray
_GLIDE_FRAMES = 6


@dataclass(frozen=True)
class TargetConfig:
    voices: tuple[str, ...] = ("voice",)


class _TargetStream(FrameStream):
    def __init__(self, target: "Target", sample_rate: int, call: Call) -> None:
        super().__init__(target, sample_rate, FRAME_RATE)
        self._options, self._voices = call.options, target.config.voices
        self._registers_hz = target.registers_hz.tolist()
        self._chooser = OctaveChooser()
        self._goal = self._wanted()
        self._controls = self._start = self._as_controls(*self._goal)
        self._frames_to_go = 0

    def _wanted(self) -> tuple[int, float]:
        voice = self._voices.index(self._options.get("voice", self._voices[0]))
        return voice, self._options.get("mix", 1.0)

    def _as_controls(self, voice: int, mix: float) -> list[float]:
        return [*(float(index == voice) for index in range(len(self._voices))), mix]

    def _glide(self) -> list[float]:
        if self._frames_to_go:
            self._frames_to_go -= 1
            ends = zip(self._as_controls(*self._goal), self._start, strict=True)
            left = self._frames_to_go / _GLIDE_FRAMES
            self._controls = [goal + left * (start - goal) for goal, start in ends]
        return self._controls

    def compute(self, audio: Array, centres: Array, features: dict[str, Array]) -> dict[str, Array]:
        count, semitones = len(centres), self._options.get("pitch_shift", "auto")
        if (wanted := self._wanted()) != self._goal:
            self._goal, self._start, self._frames_to_go = wanted, self._controls, _GLIDE_FRAMES
        pitches, levels = features["f0"][:count].tolist(), features["loudness"][:count].tolist()
        target_hz, voices, mixes = [], [], []
        for f0_hz, level_db in zip(pitches, levels, strict=True):
            f0_hz = f0_hz if f0_hz > MIN_VOICED_HZ else 0.0
            # It listens at any setting, so that a change to auto finds it ready.
            octaves = self._chooser.step(f0_hz, level_db, self._registers_hz[wanted[0]])
            target_hz.append(f0_hz * 2 ** (octaves if semitones == "auto" else semitones / 12))
            controls = self._glide()
            voices.append(controls[:-1])
            mixes.append(controls[-1])
        return {
            "target_f0": np.array(target_hz, np.float32),
            "voice": np.array(voices, np.float32),
            "mix": np.array(mixes, np.float32),
        }


class Target(Encoder):
    Config = TargetConfig
    requires = (F0, LOUDNESS)
    not_differentiable = MappingProxyType(
        {"f0": "the shifted pitch only places grains", "loudness": "it only weighs the register"}
    )
    max_real_time_factor = 0.02
    registers_hz: Tensor

    def __init__(self, config: TargetConfig | None = None) -> None:
        super().__init__(config)
        if not (voices := self.config.voices) or len(set(voices)) < len(voices):
            raise ValueError("it needs at least one voice, and no name twice")
        self.register_buffer("registers_hz", torch.full((len(voices),), 220.0))
        self.provides = (TARGET_F0, voice_spec(len(voices)), MIX_SHARE)
        voice = Option("voice", str, voices[0], "whose voice it becomes", words=tuple(voices))
        self.options = tuple(replace(item, live=True) for item in (voice, MIX, AUTO_PITCH_SHIFT))

    def stream(self, sample_rate: int, call: Call) -> FrameStream:
        return _TargetStream(self, sample_rate, call)

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        return run_streamed(self, features, call)
