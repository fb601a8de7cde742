"""The options `voice`, `mix` and `pitch_shift`, as controls that move smoothly."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from types import MappingProxyType

import numpy as np
import torch
from torch import Tensor

from zoo import Call, Encoder, FrameStream, Option
from zoo.parts.analyzers import AUTO_PITCH_SHIFT
from zoo_diffworld.api import MIX
from zoo_rtsvc_filter.fast.transposition import new_state, transposed
from zoo_rtsvc_filter.networks.transposition import bent_notes, run_takes, semitones_of
from zoo_rtsvc_filter.paper.specs import MIX_SHARE, voice_spec
from zoo_rtsvc_filter.specs import F0, FRAME_RATE, LOUDNESS, TARGET_F0

Array = np.ndarray
_GLIDE_FRAMES = 6


@dataclass(frozen=True)
class TargetConfig:
    """The names of the voices. The first is the default."""

    voices: tuple[str, ...] = ("voice",)


class _TargetStream(FrameStream):
    """It reads the options anew for each block."""

    def __init__(self, target: "Target", sample_rate: int, call: Call) -> None:
        super().__init__(target, sample_rate, FRAME_RATE)
        self._options, self._voices = call.options, target.config.voices
        self._registers_hz, self._heard = target.registers_hz.tolist(), new_state()
        self._asked: Array | None = None
        """The voices' shares and the mix that the last frames were given, a row each."""

    def compute(self, audio: Array, centres: Array, features: dict[str, Array]) -> dict[str, Array]:
        """`target_f0` in Hz, `voice` and `mix`, for the frames at `centres`."""
        options, voices, count = self._options, self._voices, len(centres)
        voice = voices.index(options.get("voice", voices[0]))
        wanted = semitones_of(options), self._registers_hz[voice]
        heard = features["f0"][:count], features["loudness"]
        now = np.array(
            [[*(float(name == voices[voice]) for name in voices), options.get("mix", 1)]]
        )
        before = now.repeat(_GLIDE_FRAMES - 1, axis=0) if self._asked is None else self._asked
        asked = np.concatenate([before, now.repeat(count, axis=0)])
        self._asked = asked[count:]
        # The mean of the last frames' options moves in a straight line from one to the next.
        sums = sum(asked[late : late + count] for late in range(_GLIDE_FRAMES))
        shares = np.asarray(sums / _GLIDE_FRAMES, np.float32)
        return {
            "target_f0": transposed(self._heard, *wanted, *heard),
            "voice": shares[:, :-1].copy(),
            "mix": shares[:, -1].copy(),
        }


class Target(Encoder):
    """The pitch offset of section 2.3, and the voice interpolation of section 2.1."""

    Config = TargetConfig
    requires = (F0, LOUDNESS)
    not_differentiable = MappingProxyType(
        {"f0": "the shifted pitch only places grains", "loudness": "it only weighs the register"}
    )
    max_real_time_factor = 0.02
    bends = True
    compiles = False  # it runs as a stream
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
        """`target_f0` in Hz and `mix` (batch, frames), and `voice` (batch, frames, voices)."""
        voice = self.config.voices.index(call.options.get("voice", self.config.voices[0]))
        made = run_takes(self, features, call, self.registers_hz[voice].item())
        return made | {"target_f0": bent_notes(made["target_f0"], features["f0"].detach(), call)}
