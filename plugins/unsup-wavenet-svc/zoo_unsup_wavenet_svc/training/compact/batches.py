"""Batches for the compact model: stretches of frames, and short crops of their excitation."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import dsp
from zoo.training import Batch, Recording, normal, stack_segments, uniform
from zoo_diffworld.api import perturb_speaker, timbre
from zoo_unsup_wavenet_svc.networks.compact.pitch_conditioning import MARGIN_FRAMES
from zoo_unsup_wavenet_svc.specs import HOP, MEL, SAMPLE_RATE
from zoo_unsup_wavenet_svc.training.speaker_sampler import SpeakerSampler

SEGMENT_FRAMES = 128
CROP_FRAMES = 3
_FRAME_FEATURES = ("world_mel", "level", "periodicity", "f0")
_REVERSED_SHARE = 0.2
_SLOWED_SHARE, _MAX_SLOWING = 0.3, 5.0
_SPEED_UPS = (1,) * 8 + (2, 3)
_MAX_SPED_UP_HZ = 1600
_SOUND_CLASSES = 24
_PERTURBATION_STRENGTH = (0.2, 1.1)
_MAX_FEEDBACK_NOISE = 0.12
_LEVELLING_SAMPLES, _DITHER = 401, 0.01


def _frames_at(recording: Recording, positions: Tensor) -> dict[str, Tensor]:
    below, above = positions.floor().long(), positions.ceil().long()
    piece = {name: recording[name][positions.round().long()] for name in _FRAME_FEATURES}
    mel = recording["world_mel"]
    return piece | {"world_mel": torch.lerp(mel[below], mel[above], positions.frac()[:, None])}


def _segment(recording: Recording, is_augmented: bool, random: np.random.Generator) -> Batch:
    """Slowed speech shows how a speaker would hold a vowel."""
    total, is_slowed = len(recording["f0"]), is_augmented and random.random() < _SLOWED_SHARE
    steps = torch.arange(float(SEGMENT_FRAMES))
    steps = steps / _MAX_SLOWING ** random.random() if is_slowed else steps
    # The louder of two, as pauses teach little.
    starts = random.integers(max(1, total - int(steps[-1])), size=2)
    start = max(starts, key=lambda at: recording["periodicity"][at : at + int(steps[-1])].sum() > 9)
    positions = (int(start) + steps).clamp(max=total - 1)
    if is_augmented and random.random() < _REVERSED_SHARE:
        positions = positions.flip(0)
    return _frames_at(recording, positions) | {"positions": positions}


def _crop(recording: Recording, first: int, step: int, sign: float) -> Batch:
    """From frame `first`, `step` frames at a time: backwards if negative, sped up if over 1."""
    index = first + step * torch.arange(-MARGIN_FRAMES, CROP_FRAMES + 2)
    inside = index.clamp(0, len(recording["f0"]) - 1)
    times = int(index[0]) * HOP + int(np.sign(step)) * torch.arange(abs(step) * len(index) * HOP)
    recorded = recording["excitation"]
    samples = recorded[times.clamp(0, len(recorded) - 1)].float()[None]
    samples = abs(step) ** 0.5 * dsp.resample(samples, abs(step) * SAMPLE_RATE, SAMPLE_RATE)[0]
    f0_hz = recording["f0"][inside]
    return {
        "excitation": sign * samples,
        "cycles": float(np.sign(step)) * recording["cycles"][inside],
        "sign": sign * (f0_hz > dsp.MIN_VOICED_HZ),
        "f0": abs(step) * f0_hz[MARGIN_FRAMES:-1],
        "periodicity": recording["periodicity"][inside[MARGIN_FRAMES:-1]],
    }


def _levelled(excitation: Tensor) -> Tensor:
    """With no offset and at unit power. A WaveNet that has seen silence or drift falls into it."""

    def nearby(values: Tensor) -> Tensor:
        return F.avg_pool1d(values, _LEVELLING_SAMPLES, 1, _LEVELLING_SAMPLES // 2, False, False)

    centred = excitation - nearby(excitation)
    return centred / nearby(centred.square()).sqrt()


def _perturbed(batch: Batch, random: np.random.Generator) -> Batch:
    shape = timbre.scaled_shape(batch["world_mel"])
    # In place of phones: frames that sound alike fall in the same random classes.
    directions = normal(random, len(shape), shape.shape[-1], _SOUND_CLASSES)
    classes = (0.6 * (shape - shape.mean(dim=1, keepdim=True)) @ directions).softmax(dim=-1)
    strength = uniform(random, *_PERTURBATION_STRENGTH, len(shape), 1, 1)
    return perturb_speaker({**batch, "phones": classes}, strength, random, MEL)


@dataclass(frozen=True)
class BatchSampler:
    """Draws segments of frames, and crops of excitation that lie within those."""

    speakers: SpeakerSampler
    segments: int
    crops: int
    is_augmented: bool
    is_perturbed: bool

    def _crop_of(
        self, row: int, recording: Recording, positions: Tensor, random: np.random.Generator
    ) -> Batch:
        heard = recording["periodicity"][positions.long()].numpy().astype(float) + 0.25
        frame = int(random.choice(len(heard), p=heard / heard.sum()))
        first, step, sign = int(positions[frame]), 1 if positions[1] >= positions[0] else -1, 1.0
        if self.is_augmented:
            sign, speed = float(random.choice([-1, 1])), int(random.choice(_SPEED_UPS))
            # The corpus has few high notes.
            step *= speed if speed * recording["f0"][first] < _MAX_SPED_UP_HZ else 1
        wanted = first + step * torch.arange(CROP_FRAMES + 1)
        frames = (positions - wanted[:, None]).abs().argmin(dim=1)
        return {**_crop(recording, first, step, sign), "row": torch.tensor(row), "frames": frames}

    def __call__(self, recordings: Sequence[Recording], random: np.random.Generator) -> Batch:
        drawn = self.speakers.draw(recordings, self.segments, random)
        batch = stack_segments([_segment(item, self.is_augmented, random) for _, item in drawn])
        batch["singer"] = torch.tensor([singer for singer, _ in drawn])
        batch["mixup"] = self.speakers.mixups(batch["singer"], random)
        if self.is_perturbed:
            batch |= _perturbed(batch, random)
        if not self.crops:
            return batch
        # Recordings at 16 kHz are mostly compressed, which blurs their pulses.
        chances = np.array([1.0 if item["sample_rate"] > SAMPLE_RATE else 0.2 for _, item in drawn])
        rows = random.choice(len(drawn), self.crops, p=chances / chances.sum())
        crops = stack_segments(
            [self._crop_of(row, drawn[row][1], batch["positions"][row], random) for row in rows]
        )
        noise, dither = normal(random, 2, *crops["excitation"].shape)
        crops = {**crops, "excitation": _levelled(crops["excitation"] + _DITHER * dither)}
        batch["feedback_noise"] = noise * uniform(random, 0, _MAX_FEEDBACK_NOISE, self.crops, 1)
        return batch | {f"crop_{name}": values for name, values in crops.items()}
