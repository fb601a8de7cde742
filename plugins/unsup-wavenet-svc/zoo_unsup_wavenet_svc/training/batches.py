"""Batches for the autoencoder: stretches of frames, augmented and perturbed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from zoo.training import Batch, Recording, normal, stack_segments, uniform
from zoo_diffworld.api import perturb_speaker, timbre
from zoo_unsup_wavenet_svc.specs import MEL
from zoo_unsup_wavenet_svc.training.crops import draw_crops
from zoo_unsup_wavenet_svc.training.speaker_sampler import SpeakerSampler

SEGMENT_FRAMES = 128
_FRAME_FEATURES = ("world_mel", "level", "periodicity", "f0", "top_band", "contour", "dynamics")
_REVERSED_SHARE = 0.2
_SLOWED_SHARE, _MAX_SLOWING = 0.3, 5.0
_SOUND_CLASSES = 24
_PERTURBATION_STRENGTH = (0.2, 1.1)


def _frames_at(recording: Recording, positions: Tensor) -> dict[str, Tensor]:
    below, above = positions.floor().long(), positions.ceil().long()
    piece = {name: recording[name][positions.round().long()] for name in _FRAME_FEATURES}
    mel = recording["world_mel"]
    return piece | {"world_mel": torch.lerp(mel[below], mel[above], positions.frac()[:, None])}


def draw_segment(recording: Recording, is_augmented: bool, random: np.random.Generator) -> Batch:
    """A stretch of frames. Slowed speech shows how a speaker would hold a vowel."""
    total, is_slowed = len(recording["f0"]), is_augmented and random.random() < _SLOWED_SHARE
    steps = torch.arange(float(SEGMENT_FRAMES))
    steps = steps / _MAX_SLOWING ** random.random() if is_slowed else steps
    # The louder of two, as pauses teach little.
    starts = random.integers(max(1, total - int(steps[-1])), size=2)
    start = max(starts, key=lambda at: recording["periodicity"][at : at + int(steps[-1])].sum() > 9)
    positions = (int(start) + steps).clamp(max=total - 1)
    if is_augmented and random.random() < _REVERSED_SHARE:
        positions = positions.flip(0)
    return _frames_at(recording, positions)


def _perturbed(batch: Batch, random: np.random.Generator) -> Batch:
    shape = timbre.scaled_shape(batch["world_mel"])
    # In place of phones: frames that sound alike fall in the same random classes.
    directions = normal(random, len(shape), shape.shape[-1], _SOUND_CLASSES)
    classes = (0.6 * (shape - shape.mean(dim=1, keepdim=True)) @ directions).softmax(dim=-1)
    strength = uniform(random, *_PERTURBATION_STRENGTH, len(shape), 1, 1)
    return perturb_speaker({**batch, "phones": classes}, strength, random, MEL)


@dataclass(frozen=True)
class BatchSampler:
    """Draws segments of frames, and from the same recordings the crops for the WaveNet."""

    speakers: SpeakerSampler
    segments: int
    crops: int
    is_augmented: bool
    is_perturbed: bool

    def __call__(self, recordings: Sequence[Recording], random: np.random.Generator) -> Batch:
        drawn = self.speakers.draw(recordings, self.segments, random)
        batch = stack_segments([draw_segment(item, self.is_augmented, random) for _, item in drawn])
        batch["singer"] = torch.tensor([singer for singer, _ in drawn])
        batch["mixup"] = self.speakers.mixups(batch["singer"], random)
        if self.is_perturbed:
            batch |= _perturbed(batch, random)
        if self.crops:
            batch |= draw_crops(drawn, self.crops, self.is_augmented, random)
        return batch
