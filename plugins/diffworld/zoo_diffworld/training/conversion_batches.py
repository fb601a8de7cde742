"""Batches for conversion: a stretch of a voice, and what it should become."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import torch
from torch import Tensor

from zoo import Call, Model
from zoo.parts.analyzers import shift_pitch
from zoo.training import (
    Batch,
    Recording,
    by_voice,
    draw_recordings,
    draw_voices,
    stack_segments,
    uniform,
)
from zoo_diffworld.specs import CONVERSION_FRAME_RATE
from zoo_diffworld.training.distillation import KnnDistillation, excerpt
from zoo_diffworld.training.recordings import segment, widest
from zoo_diffworld.training.speaker_perturbation import perturb_speaker

_FRAMES = 224
_EXCERPTS_PER_VOICE = 10
# How strongly inputs are perturbed. A distilled one is another voice already.
_OWN_STRENGTH, _DISTILLED_STRENGTH = (0.4, 1.1), (0.0, 0.25)


@dataclass
class VoiceSampler:
    """Draws batches that start with `own` segments, which are to come back as they were.

    Half of those are in the model's voices. The `distilled` segments after them are of any voice,
    and their targets are conversions by kNN matching.
    """

    model: Model
    voices: Sequence[str]
    own: int
    distilled: int
    distillation: KnnDistillation
    needs_audio: bool = False
    _phones: dict[int, Tensor] = field(default_factory=dict)

    @torch.no_grad()
    def _phones_of(self, recording: Recording) -> Tensor:
        if id(recording) not in self._phones:
            parts, samples = (
                self.model.components,
                recording["samples"].to(self.distillation.device),
            )
            phones = parts["phones"](parts["mfcc"](samples[None], Call()), Call())["phones"]
            self._phones[id(recording)] = phones[0].cpu()
        return self._phones[id(recording)]

    def _own(self, name: str, group: Sequence[Recording], random: np.random.Generator) -> Batch:
        recording, other = draw_recordings(group, 2, random)
        piece = segment(recording, _FRAMES, CONVERSION_FRAME_RATE, random, self.needs_audio)
        example = segment(other, _FRAMES, CONVERSION_FRAME_RATE, random, False)
        return piece | {
            "phones": self._phones_of(recording)[piece["frame"]],
            "voice": torch.tensor(self.voices.index(name) if name in self.voices else -1),
            "target_mel": piece["world_mel"],
            "target_f0": piece["f0"],
            "example_mel": example["world_mel"],
            "example_f0": example["f0"],
        }

    def _distilled(
        self,
        group: Sequence[Recording],
        targets: dict[str, list[Recording]],
        random: np.random.Generator,
    ) -> Batch:
        # kNN matching is slow, so a voice lends only a few of its recordings.
        (recording,) = draw_recordings(group[:: -(-len(group) // _EXCERPTS_PER_VOICE)], 1, random)
        (cut, start), choice = excerpt(recording), int(random.integers(len(targets)))
        piece = segment(cut, _FRAMES, CONVERSION_FRAME_RATE, random, False)
        phones, voice = self._phones_of(recording), self.voices.index(list(targets)[choice])
        target_hz = self.model.components["speaker"].get_buffer("registers_hz")[voice].item()
        # Users also choose other shifts.
        semitones = random.uniform(-12, 12) if random.random() < 0.2 else 0.0
        target_f0 = shift_pitch(cut["f0"][None], "auto", target_hz)[0] * 2 ** (semitones / 12)
        converted = self.distillation.examples(recording, list(targets.values()))[choice]
        return piece | {
            "phones": phones[(start + piece["frame"]).clamp(max=len(phones) - 1)],
            "voice": torch.tensor(voice),
            "target_mel": converted[piece["frame"]],
            "target_f0": target_f0[piece["frame"]],
        }

    def __call__(self, recordings: Sequence[Recording], random: np.random.Generator) -> Batch:
        everyone = by_voice(recordings)
        groups = by_voice(widest(recordings)) if self.needs_audio else everyone
        known = [name for name in groups if name in self.voices] or list(groups)
        names = [
            *random.choice(known, self.own // 2),
            *draw_voices(groups, -(-self.own // 2), random),
        ]
        own = [self._own(name, groups[name], random) for name in names]
        targets = {name: group for name, group in everyone.items() if name in self.voices}
        sources = draw_voices(everyone, self.distilled if targets else 0, random)
        items = own + [self._distilled(everyone[name], targets, random) for name in sources]
        batch = {
            **stack_segments(own),
            **stack_segments([{name: item[name] for name in items[-1]} for item in items]),
        }
        strength = torch.cat(
            [
                uniform(random, *_OWN_STRENGTH, len(own)),
                uniform(random, *_DISTILLED_STRENGTH, len(sources)),
            ]
        )
        return batch | perturb_speaker(batch, strength[:, None, None], random)
