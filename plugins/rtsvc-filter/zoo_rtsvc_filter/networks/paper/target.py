"""The options `voice`, `mix` and `pitch_shift`, as controls that move smoothly."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from types import MappingProxyType

import numpy as np
import torch
from numpy import float32 as f32
from torch import Tensor

from zoo import Call, Encoder, FrameStream, Option
from zoo.kernels.jit import compiled
from zoo.parts.analyzers import AUTO_PITCH_SHIFT
from zoo_diffworld.api import MIX
from zoo_rtsvc_filter.networks import transposition
from zoo_rtsvc_filter.specs import F0, FRAME_RATE, LOUDNESS, MIX_SHARE, TARGET_F0, voice_spec

Array = np.ndarray
_GLIDE_FRAMES = 6


@dataclass(frozen=True)
class TargetConfig:
    """The names of the voices. The first is the default."""

    voices: tuple[str, ...] = ("voice",)


@compiled
def controls(
    heard: transposition.State,
    glide: Array,
    voice: int,
    mix: float,
    semitones: float,
    register_hz: float,
    count: int,
    f0_hz: Array,
    levels_db: Array,
) -> tuple[Array, Array, Array]:
    """The target pitch in Hz, the voices' shares and the mix, for `count` frames.

    `glide` holds the goal, the way there, and the frames to go.
    """
    voices = glide.shape[1] - 1
    target_hz = transposition.transposed(heard, semitones, register_hz, f0_hz[:count], levels_db)
    shares = np.empty((count, voices), f32)
    mixes = np.empty(count, f32)
    goal, way, to_go = glide[0], glide[1], glide[2, 0]
    if goal[voice] != 1 or goal[voices] != mix:
        for n in range(voices + 1):
            wanted = mix if n == voices else 1.0 * (n == voice)
            goal[n], way[n] = wanted, wanted - (goal[n] - way[n] * to_go / _GLIDE_FRAMES)
        to_go = _GLIDE_FRAMES
    for frame in range(count):
        to_go = max(to_go - 1, 0)
        for n in range(voices):
            shares[frame, n] = goal[n] - way[n] * to_go / _GLIDE_FRAMES
        mixes[frame] = goal[voices] - way[voices] * to_go / _GLIDE_FRAMES
    glide[2, 0] = to_go
    return target_hz, shares, mixes


class TargetStream(FrameStream):
    """The stream of `Target`, which reads the options anew for each block."""

    def __init__(self, target: "Target", sample_rate: int, call: Call) -> None:
        super().__init__(target, sample_rate, FRAME_RATE)
        self._options, self._voices = call.options, target.config.voices
        self._registers_hz = target.registers_hz.tolist()
        glide = np.zeros((3, len(self._voices) + 1))
        voice, mix, *_ = self.wanted()
        glide[0, [voice, -1]] = 1, mix
        self.arguments = transposition.new_state(), glide

    def wanted(self) -> tuple[int, float, float, float]:
        """The options as they now are: the voice's index, mix, semitones and register in Hz."""
        voice = self._voices.index(self._options.get("voice", self._voices[0]))
        semitones = transposition.semitones_of(self._options)
        return voice, float(self._options.get("mix", 1)), semitones, self._registers_hz[voice]

    def compute(self, audio: Array, centres: Array, features: dict[str, Array]) -> dict[str, Array]:
        """The three `controls`, for the frames at `centres`."""
        inputs = len(centres), features["f0"], features["loudness"]
        target_hz, voice, mix = controls(*self.arguments, *self.wanted(), *inputs)
        return {"target_f0": target_hz, "voice": voice, "mix": mix}


class Target(Encoder):
    """The pitch offset of section 2.3, and the voice interpolation of section 2.1."""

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
        return TargetStream(self, sample_rate, call)

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        """`target_f0` in Hz and `mix` (batch, frames), and `voice` (batch, frames, voices)."""
        voice = self.config.voices.index(call.options.get("voice", self.config.voices[0]))
        return transposition.run_takes(self, features, call, self.registers_hz[voice].item())
