"""The Decoder: it chooses the voice and the pitch, and has the network make their mel."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

import torch
from torch import Tensor

from zoo import Call, Decoder, Option
from zoo.authoring import (
    FORMANT_SHIFT,
    PITCH_CURVE,
    constant,
    curve_pitch_hz,
    uploaded,
    voice_option,
)
from zoo.base.scratch import frame_by_frame, in_sections
from zoo.parts.analyzers import AUTO_PITCH_SHIFT, shift_pitch
from zoo_diffworld.api import HIGHEST_SHIFTED_HZ, MIX, REFERENCE
from zoo_flow_vc.analysis.takes import read_reference
from zoo_flow_vc.networks import mels
from zoo_flow_vc.networks.blocks import Blend
from zoo_flow_vc.networks.finishing import at_level_of, filled_from, steadied, with_contrast
from zoo_flow_vc.networks.mel_network import MelNetwork
from zoo_flow_vc.networks.voices import VoiceTable
from zoo_flow_vc.specs import (
    BANDS,
    CONTENT,
    CONVERTED_MEL,
    F0,
    FRAME_RATE,
    MEL,
    PHRASE_LEVEL,
    TARGET_F0,
)

STEPS = Option("steps", int, 2, "of the flow: fewer are faster, and sound smoother", 0, 64)
# Every frame is compared with every example, and those of a long reference are much alike.
_MOST_EXAMPLES = 1400
_SECTION_PAIRS, _FADE_PAIRS = 520, 20
NOISE_STREAM = 2
"""The vocoder draws from the first two."""


@dataclass(frozen=True)
class ConverterConfig:
    """The voices that are stored, and the network's size."""

    voices: tuple[str, ...] = ()
    """The first is the default. With none, a `reference` is required."""
    width: int = 320
    blocks: int = 6


class Target(NamedTuple):
    """The voices to convert to, their median pitch, and how far they hold each band (bands,)."""

    blend: Blend
    register_hz: Tensor
    held: Tensor


class Converter(Decoder):
    """Generates the mel of the source's words, pitch and level in another voice."""

    Config = ConverterConfig
    requires = (MEL, F0, CONTENT, PHRASE_LEVEL)
    provides = (CONVERTED_MEL, TARGET_F0)
    max_real_time_factor = 0.3
    bends = True
    compiles = False  # it reads references from files

    def __init__(self, config: ConverterConfig | None = None) -> None:
        super().__init__(config)
        config = self.config
        self.network = MelNetwork(config.width, config.blocks)
        self.options = (AUTO_PITCH_SHIFT, PITCH_CURVE, FORMANT_SHIFT, MIX, STEPS)
        if config.voices:
            self.voice = voice_option(config.voices)
            self.table = VoiceTable(len(config.voices), config.width)
            self.options = (self.voice, REFERENCE, *self.options)
            self.not_differentiable = {"network.enrolment": "only a reference passes through it"}
        else:
            self.options = (replace(REFERENCE, required=True), *self.options)

    def _target(self, call: Call, like: Tensor) -> Target:
        """The `reference` if there is one, and otherwise the `voice`."""
        if source := call.options.get("reference"):
            take, *measured = read_reference(source)
            mel, heard, f0_hz, register_hz, held = (
                uploaded(values, like.device).to(like) for values in (*take, *measured)
            )
            voice = self.network.enrol(mel, heard, f0_hz)
            step = -(-voice.examples.shape[1] // _MOST_EXAMPLES)
            thinned = {name: getattr(voice, name)[:, ::step] for name in voice._fields[:3]}
            return Target([(1.0, voice._replace(**thinned))], register_hz, held)
        shares = self.voice.shares(call.options.get("voice", self.voice.default))
        rows = [row for row, share in enumerate(shares) if share]
        blend = [(shares[row], self.table(slice(row, row + 1))) for row in rows]
        weights = constant(torch.tensor, tuple(shares), like=like)
        register_hz = (weights @ self.table.registers_hz.log()).exp()
        held = torch.stack([self.table.held[row] for row in rows]).amin(dim=0)
        return Target(blend, register_hz, held)

    def _pitch(self, f0_hz: Tensor, mel: Tensor, register_hz: Tensor, call: Call) -> Tensor:
        """The pitch (batch, frames) to sing, where the source has one."""
        shift, wanted_hz = call.options.get("pitch_shift", "auto"), f0_hz
        if (given := call.options.get(PITCH_CURVE.name)) is not None:
            seconds = (torch.arange(f0_hz.shape[1]).double() + 0.5) / FRAME_RATE
            wanted_hz = curve_pitch_hz(given, f0_hz, seconds) * (f0_hz > 0)
            shift = 0.0 if shift == "auto" else shift
        level_db = mels.DB_PER_NEPER * frame_by_frame(mels.level, mel.detach())
        shifted_hz = shift_pitch(wanted_hz, shift, register_hz, level_db)
        shifted_hz = call.bent(shifted_hz, f0_hz, FRAME_RATE, 0.5 / FRAME_RATE)
        return torch.where(f0_hz > HIGHEST_SHIFTED_HZ, f0_hz, shifted_hz)

    def generate(
        self,
        mel: Tensor,
        heard: Tensor,
        f0_hz: Tensor,
        target_hz: Tensor,
        target: Target,
        noise: Tensor,
        steps: int,
    ) -> Tensor:
        """The target's mel for the source's. Both are less their phrase's level, and `in_pairs`."""
        levels = mels.level(mel + (target.held + 1e-4).log())
        expected = self.network(heard, target_hz, levels, target.blend)
        sampled = self.network.flow.sample(expected, noise, steps)
        made = with_contrast(steadied(sampled, expected.mel), target_hz)
        return filled_from(at_level_of(made, levels), mel, f0_hz, target_hz, target.held)

    def _converted(self, given: Mapping[str, Tensor], target: Target, call: Call) -> Tensor:
        """One section of the mel. All that is `given` is `in_pairs`."""
        phrase, f0_hz, target_hz = given["phrase_level"], given["f0"], given["target_f0"]
        mel = given["mel"] - phrase[..., None]
        noise = call.noise(mel.shape[1] * BANDS, MEL.frame_rate * BANDS, mel, NOISE_STREAM)
        steps, heard = call.options.get("steps", STEPS.default), given["content"]
        if (mix := call.options.get("mix", 1.0)) < 1:
            source = self.network.enrol(mel.clamp(min=mels.FLOOR_NEPERS), heard, f0_hz)
            blend = [(mix * share, voice) for share, voice in target.blend] + [(1 - mix, source)]
            target = target._replace(blend=blend, held=1 - (1 - target.held) * (mix > 0))
        made = self.generate(mel, heard, f0_hz, target_hz, target, noise.view(1, -1, BANDS), steps)
        shifted = mels.shift_formants(made, target_hz, call.options.get("formant_shift", 0.0))
        return shifted + phrase[..., None]

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        """The `converted_mel` (batch, frames, bands), and its pitch `target_f0` (batch, frames)."""
        mel, heard = features["mel"], features["content"]
        target, f0_hz = self._target(call, mel), mels.frame_pitch(features["f0"], mel.shape[1])
        target_hz = self._pitch(f0_hz, mel, target.register_hz, call)
        by_frame = {"mel": mel, "phrase_level": features["phrase_level"]}
        by_frame |= {"f0": f0_hz, "target_f0": target_hz}

        def converted(pairs: slice) -> Tensor:
            frames = slice(2 * pairs.start, 2 * pairs.stop)
            given = {name: mels.in_pairs(own[:, frames]) for name, own in by_frame.items()}
            # Both sides of a join get the same noise, so they agree where they are crossfaded.
            start = call.start_seconds + Fraction(frames.start) / MEL.frame_rate
            own_call = replace(call, start_seconds=start)
            made = self._converted(given | {"content": heard[:, pairs]}, target, own_call)
            return made.reshape(len(made), -1, 2 * BANDS)

        made = in_sections(converted, heard.shape[1], _SECTION_PAIRS, _FADE_PAIRS, "Converter")
        made = made.reshape(len(made), -1, BANDS)[:, : mel.shape[1]]
        return {"converted_mel": made, "target_f0": target_hz}
