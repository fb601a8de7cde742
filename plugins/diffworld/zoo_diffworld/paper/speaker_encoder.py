"""Who to sound like: a speaker embedding, and the pitch moved to that voice's register."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from types import MappingProxyType

import torch
from torch import Tensor, nn

from zoo import Call, Encoder, FeatureSpec, Option
from zoo.base.scratch import frame_by_frame
from zoo.parts.analyzers import AUTO_PITCH_SHIFT, shift_pitch
from zoo.parts.layers import ConvNeXt, pitch_inputs
from zoo_diffworld.analysis.reference import REFERENCE, read_reference
from zoo_diffworld.networks.timbre import level, level_db, scaled_shape
from zoo_diffworld.specs import CONVERSION_FRAME_RATE, F0, MEL_BANDS, TARGET_F0, WORLD_MEL

SPEAKER_CHANNELS = 48
SPEAKER = FeatureSpec("speaker", "embedding", Fraction(CONVERSION_FRAME_RATE), SPEAKER_CHANNELS)


@dataclass(frozen=True)
class SpeakerConfig:
    """The voices on offer, and the size of the network that embeds a reference."""

    voices: tuple[str, ...] = ("voice",)
    """The first is the default."""
    pitch: bool = True
    """Whether to offer `pitch_shift`. The source-excitation filter cannot follow one."""
    exaggeration: float = 0.2
    """Moves each voice away from the mean of all. More gains likeness, and loses words."""
    width: int = 96
    blocks: int = 1


class SpeakerEncoder(Encoder):
    """The speaker embedding of section 3.1.

    A known `voice` has an embedding of its own. A network gives one to any `reference`.
    """

    Config = SpeakerConfig
    requires = (F0, WORLD_MEL)
    provides = (TARGET_F0, SPEAKER)
    not_differentiable = MappingProxyType(
        dict.fromkeys(("trunk", "project"), "it runs only when there is a reference")
        | {"world_mel": "it only weighs the register"}
    )
    max_real_time_factor = 0.02
    compiles = False
    registers_hz: Tensor

    def __init__(self, config: SpeakerConfig | None = None) -> None:
        super().__init__(config)
        voices = self.config.voices
        if not voices or len(set(voices)) < len(voices):
            raise ValueError("voices must name at least one voice, and none twice")
        voice = Option("voice", str, voices[0], f"one of {', '.join(voices)}", words=voices)
        self.options = (voice, REFERENCE, *([AUTO_PITCH_SHIFT] if self.config.pitch else []))
        self.bends = self.config.pitch
        self.embeddings = nn.Parameter(0.3 * torch.randn(len(voices), SPEAKER_CHANNELS))
        self.register_buffer("registers_hz", torch.full((len(voices),), 220.0))
        self.trunk = ConvNeXt(MEL_BANDS + 2, self.config.width, self.config.blocks)
        self.project = nn.Linear(self.config.width, SPEAKER_CHANNELS)

    def embed(self, world_mel: Tensor, f0_hz: Tensor, call: Call) -> Tensor:
        """Embed a mel (batch, frames, bands) as (batch, channels). Loud frames count most."""
        inputs = torch.cat([scaled_shape(world_mel), pitch_inputs(f0_hz)], dim=-1)
        with call.autocast(inputs):
            hidden = self.trunk(inputs).to(inputs.dtype)
        return self.project((hidden * level(world_mel).softmax(dim=1)).sum(dim=1))

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        """`speaker` (batch, frames, channels), and `target_f0` (batch, frames) in Hz."""
        f0_hz = features["f0"]
        if source := call.options.get("reference"):
            reference = read_reference(source)
            target_hz: Tensor | float = reference.register_hz
            speaker = self.embed(reference.world_mel.to(f0_hz), reference.f0_hz.to(f0_hz), call)[0]
        else:
            index = self.config.voices.index(call.options.get("voice", self.config.voices[0]))
            target_hz, speaker = self.registers_hz[index], self.embeddings[index]
            speaker = speaker + self.config.exaggeration * (speaker - self.embeddings.mean(dim=0))
        semitones = call.options.get("pitch_shift", "auto") if self.config.pitch else 0
        levels_db = frame_by_frame(level_db, features["world_mel"])
        shifted_hz = shift_pitch(f0_hz, semitones, target_hz, levels_db)
        return {
            "target_f0": call.bent(shifted_hz, f0_hz, F0.frame_rate),
            "speaker": speaker.expand(*f0_hz.shape, -1),
        }
