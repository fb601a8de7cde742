"""Batches for conversion: a stretch of a voice, and another that shows who it is."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import torch
from torch import Tensor

from zoo import Call, Model
from zoo.training import (
    Batch,
    Recording,
    by_voice,
    draw_recordings,
    draw_voices,
    stack_segments,
    uniform,
)
from zoo_diffworld.paper.speaker_encoder import SpeakerEncoder
from zoo_diffworld.specs import CONVERSION_FRAME_RATE
from zoo_diffworld.training.recordings import segment
from zoo_diffworld.training.speaker_perturbation import perturb_speaker

_FRAMES = 224
_PERTURBATION_STRENGTH = (0.4, 1.1)


def _widest(recordings: Sequence[Recording]) -> list[Recording]:
    """The recordings with the most bandwidth. On others, a loss on audio teaches an empty top."""
    most_hz = max(recording["bandwidth_hz"].item() for recording in recordings)
    return [item for item in recordings if item["bandwidth_hz"].item() >= 0.9 * most_hz]


@dataclass
class VoiceSampler:
    """Draws segments that are to come back as they were. Half are in the model's own voices.

    The decoder reads the source's mel, so it is given a perturbed one, or it would only copy.
    """

    model: Model
    size: int
    needs_audio: bool = False
    _phones: dict[int, Tensor] = field(default_factory=dict)

    @property
    def _voices(self) -> tuple[str, ...]:
        return self.model.part(SpeakerEncoder).config.voices

    @property
    def audio_seconds(self) -> float:
        """Of a batch, without its examples."""
        return self.size * _FRAMES / CONVERSION_FRAME_RATE

    @torch.no_grad()
    def _phones_of(self, recording: Recording) -> Tensor:
        if id(recording) not in self._phones:
            parts, device = self.model.components, next(self.model.parameters()).device
            mfcc = parts["mfcc"](recording["samples"][None].to(device), Call())
            self._phones[id(recording)] = parts["phones"](mfcc, Call())["phones"][0].cpu()
        return self._phones[id(recording)]

    def _segment(self, name: str, group: Sequence[Recording], random: np.random.Generator) -> Batch:
        recording, other = draw_recordings(group, 2, random)
        piece = segment(recording, _FRAMES, CONVERSION_FRAME_RATE, random, self.needs_audio)
        example = segment(other, _FRAMES, CONVERSION_FRAME_RATE, random, False)
        return piece | {
            "phones": self._phones_of(recording)[piece["frame"]],
            "voice": torch.tensor(self._voices.index(name) if name in self._voices else -1),
            "example_mel": example["world_mel"],
            "example_f0": example["f0"],
        }

    def __call__(self, recordings: Sequence[Recording], random: np.random.Generator) -> Batch:
        for recording in recordings:  # at the first call, since a worker cannot use the GPU
            self._phones_of(recording)
        groups = by_voice(_widest(recordings) if self.needs_audio else recordings)
        known = [name for name in groups if name in self._voices] or list(groups)
        names = [
            *random.choice(known, self.size // 2),
            *draw_voices(groups, -(-self.size // 2), random),
        ]
        batch = stack_segments([self._segment(name, groups[name], random) for name in names])
        strength = uniform(random, *_PERTURBATION_STRENGTH, self.size, 1, 1)
        return {**batch, **perturb_speaker(batch, strength, random)}
