"""Random, augmented segments with their mels, some as smooth as an acoustic model's."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import soxr
import torch

from zoo import dsp
from zoo.parts.analyzers import MelAnalyzer
from zoo.training import (
    Batch,
    Recording,
    Stage,
    by_voice,
    cut_segment,
    draw_recordings,
    stack_segments,
    uniform,
)
from zoo_mbexwn.specs import MAX_F0_HZ, SUBFRAMES, Grid
from zoo_mbexwn.training.augmentation import (
    blurred,
    draw_blur,
    draw_eq_and_noise,
    with_eq_and_noise,
)
from zoo_mbexwn.training.recordings import LABEL_HOP, SAMPLE_RATE
from zoo_mbexwn.training.vowels import random_vowel

_MARGIN_FRAMES = 2
_CHANGED_SPEED_SHARE, _VOICE_POWER = 0.5, 0.6
_SEEN_SHARE = 0.9  # of the mel's range, within which the end of a band shows in it
_RMS_DECADES = (-2.7, -0.7)


@dataclass
class MelSampler:
    """Draws `count` segments of `frames` hops, from each voice by a root of its length.

    After `augment`, a batch holds `samples` of files with an RMS of one, the `mel` of those times
    `gain`, whether that is `measured` and not blurred, the `bandwidth_hz` up to which the samples
    are a fair target, and `f0_hz` and `voiced` for each subframe.
    """

    grid: Grid
    count: int
    frames: int
    speed_spread_octaves: float = 0.0
    vowel_share: float = 0.0
    blurred_share: float = 0.0
    random_eq: bool = False
    _analyzer: MelAnalyzer = field(init=False)

    def __post_init__(self) -> None:
        if self.count < 1:
            raise ValueError("batch_size must be at least 1")
        self._analyzer = MelAnalyzer(self.grid.mel)

    @property
    def _length(self) -> int:
        return (self.frames + 2 * _MARGIN_FRAMES) * self.grid.mel.hop_length

    @property
    def _seen_hz(self) -> float:
        return _SEEN_SHARE * self.grid.mel.max_hz

    @property
    def _label_times(self) -> np.ndarray:
        mel = self.grid.mel
        subframes = _MARGIN_FRAMES * SUBFRAMES + np.arange(self.frames * SUBFRAMES)
        return mel.first_centre + subframes * (mel.hop_length // SUBFRAMES)

    def _cut(self, recording: Recording, random: np.random.Generator) -> Recording:
        octaves = np.clip(random.normal(0, self.speed_spread_octaves), -1, 1)
        speed = 2**octaves if random.random() < _CHANGED_SPEED_SHARE else 1.0
        stride = speed * SAMPLE_RATE / self.grid.mel.sample_rate
        source, labels_hz = recording["samples"].numpy(), recording["f0"]
        span = int(self._length * stride) + 2
        start = int(random.integers(max(1, len(source) - span)))
        samples = source[start : start + span]
        if stride != 1:
            samples = soxr.resample(samples, SAMPLE_RATE * stride, SAMPLE_RATE, "MQ")
        wanted, known = (start + stride * self._label_times) / LABEL_HOP, np.arange(len(labels_hz))
        f0_hz = speed * np.interp(wanted, known, dsp.fill_rests(labels_hz[None])[0].numpy())
        voiced = np.interp(wanted, known, labels_hz.numpy() > 0, right=0) > 0.5
        # A cliff inside the mel's range is one that the network can see, and should follow.
        top_hz = float(recording["bandwidth_hz"]) * speed
        return {
            "samples": cut_segment(torch.from_numpy(samples), 0, self._length),
            "f0_hz": torch.from_numpy(f0_hz).float(),
            "voiced": torch.from_numpy(voiced & (f0_hz < MAX_F0_HZ)).float(),
            "bandwidth_hz": torch.tensor(top_hz if top_hz > self._seen_hz else SAMPLE_RATE).float(),
        }

    def _vowel(self, random: np.random.Generator) -> Recording:
        samples, f0_hz = random_vowel(self._length, random, self.grid.mel.sample_rate)
        labels_hz = torch.from_numpy(f0_hz[self._label_times]).float()
        return {
            "samples": torch.from_numpy(samples),
            "f0_hz": labels_hz,
            "voiced": torch.ones_like(labels_hz),
            "bandwidth_hz": torch.tensor(self._seen_hz),
        }

    def __call__(self, recordings: Sequence[Recording], random: np.random.Generator) -> Batch:
        voices, mel = list(by_voice(recordings).values()), self.grid.mel
        chances = np.array([sum(len(item["f0"]) for item in own) for own in voices]) ** _VOICE_POWER
        batch = stack_segments(
            [
                self._vowel(random)
                if random.random() < self.vowel_share
                else self._cut(draw_recordings(voices[index], 1, random)[0], random)
                for index in random.choice(len(voices), self.count, p=chances / chances.sum())
            ]
        )
        batch["gain"] = 10 ** uniform(random, *_RMS_DECADES, self.count, 1)
        batch["measured"] = (uniform(random, 0, 1, self.count, 1) >= self.blurred_share).float()
        if self.random_eq:
            batch |= draw_eq_and_noise(random, self.count - self.count // 2)
        if self.blurred_share:
            batch |= draw_blur(random, self.count, 1 + self._length // mel.hop_length, mel.bands)
        return batch

    def augment(self, batch: Batch) -> Batch:
        """Colour half of the drawn segments, measure and blur the mels, and cut the margins off."""
        samples, mel, half = batch["samples"], self.grid.mel, self.count // 2
        if self.random_eq:
            coloured = with_eq_and_noise(samples[half:], batch, mel.sample_rate)
            samples = torch.cat([samples[:half], coloured])
        frames = self._analyzer.to(samples.device)(batch["gain"] * samples)["mel"]
        if self.blurred_share:
            frames = frames.where(batch["measured"][..., None] > 0, blurred(frames, batch))
        first = _MARGIN_FRAMES * mel.hop_length
        return {
            **batch,
            "samples": samples[:, first:-first],
            "mel": frames[:, _MARGIN_FRAMES : _MARGIN_FRAMES + self.frames],
        }

    def stage(self, name: str, share: float, *training: Any, anneal: bool = True) -> Stage:
        """A stage on these batches. `training` is its objective, optimizers and any adversary."""
        seconds = self.count * self.frames * self.grid.mel.hop_length / self.grid.mel.sample_rate
        stage = Stage(name, share, self, *training)
        return replace(
            stage, anneal=anneal, prefetch=True, augment=self.augment, audio_seconds=seconds
        )
