"""Random, augmented segments of the recordings, with pitch labels."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import soxr
import torch
from torch import Tensor

from zoo import Call, Model
from zoo.training import (
    Batch,
    Recording,
    cut_segment,
    draw_recordings,
    equalize,
    normal,
    stack_segments,
)
from zoo_mbexwn.specs import HOP_LENGTH, SAMPLE_RATE
from zoo_mbexwn.training.recordings import LABEL_HOP
from zoo_mbexwn.training.vowels import random_vowel

_FULL_BAND_HZ = 11_000
_MAX_LABEL_HZ = 1550
_EQ_KNOTS_HZ = np.array([0, 100, 250, 600, 1500, 3500, 8000, 12_000])
_EQ_SPREAD_NEPERS = 0.6


def _segment(
    samples: Tensor, f0_hz: np.ndarray, voiced: np.ndarray, bandwidth_hz: float
) -> Recording:
    labels = {"f0_hz": f0_hz, "voiced": voiced, "bandwidth_hz": bandwidth_hz}
    tensors = {name: torch.tensor(item).float() for name, item in labels.items()}
    return {"samples": samples, **tensors}


def _cut(recording: Recording, length: int, speed: float, random: np.random.Generator) -> Recording:
    source, labels_hz = recording["samples"].numpy(), recording["f0_hz"].numpy()
    span = int(length * speed) + 2
    start = int(random.integers(max(1, len(source) - span)))
    samples = source[start : start + span]
    if speed != 1:
        samples = soxr.resample(samples, SAMPLE_RATE * speed, SAMPLE_RATE, "MQ")

    wanted = (start + speed * np.arange(0, length, LABEL_HOP)) / LABEL_HOP
    known = np.flatnonzero(labels_hz)
    # Bridging the gaps gives the oscillator a sensible pitch where voicing starts and stops.
    log_hz = np.interp(wanted, known, np.log(labels_hz[known])) if len(known) else 5 + 0 * wanted
    f0_hz = speed * np.exp(log_hz)
    voiced = np.interp(wanted, np.arange(len(labels_hz)), labels_hz > 0, right=0) > 0.5
    bandwidth_hz = min(float(recording["bandwidth_hz"]) * speed, SAMPLE_RATE / 2)
    kept = cut_segment(torch.from_numpy(samples), 0, length)
    return _segment(kept, f0_hz, voiced & (f0_hz < _MAX_LABEL_HZ), bandwidth_hz)


def _vowel(length: int, random: np.random.Generator) -> Recording:
    samples, f0_hz = random_vowel(length, random)
    labels_hz = f0_hz[::LABEL_HOP]
    voiced = np.ones(len(labels_hz), bool)
    return _segment(torch.from_numpy(samples), labels_hz, voiced, SAMPLE_RATE / 2)


def random_eq_and_noise(
    samples: Tensor, random: np.random.Generator, sample_rate: int = SAMPLE_RATE
) -> Tensor:
    """Make (batch, time) sound as if through other microphones, and some in noisy rooms."""
    count, length = samples.shape
    hz = np.fft.rfftfreq(length, 1 / sample_rate)
    positions = torch.from_numpy(np.interp(hz, _EQ_KNOTS_HZ, np.arange(len(_EQ_KNOTS_HZ))))

    def some(share: float) -> np.ndarray:
        return random.random((count, 1)) < share

    def equalized(signal: Tensor, log_gains: np.ndarray) -> Tensor:
        return equalize(signal, torch.from_numpy(log_gains).float(), positions)

    knots = random.normal(0, _EQ_SPREAD_NEPERS, (count, len(_EQ_KNOTS_HZ))) * some(0.6)
    # The mel could not tell the network of a change above its top band.
    knots[:, -1] = knots[:, -2]
    tilt = np.linspace(0, -1, len(_EQ_KNOTS_HZ)) * random.uniform(0, 5, (count, 1))
    noise_knots = tilt + random.uniform(-6, -2, (count, 1)) - 40 * some(0.8)
    return equalized(samples, knots) + equalized(normal(random, count, length), noise_knots)


@dataclass(frozen=True)
class SegmentSampler:
    """Draws batches of `count` segments of `frames` hops.

    A batch holds `samples`, `bandwidth_hz`, and `f0_hz` and `voiced` at every `LABEL_HOP`.
    """

    count: int
    frames: int
    speed_spread_octaves: float = 0.0
    vowel_share: float = 0.0
    random_eq: bool = False
    """Filter most segments by a random equalizer, and add noise to some."""
    prefer_full_band: bool = False
    """Leave out files with nothing above 8 kHz, if there are others: they are poor targets."""

    def __post_init__(self) -> None:
        if self.count < 1:
            raise ValueError("batch_size must be at least 1")

    def __call__(self, recordings: Sequence[Recording], random: np.random.Generator) -> Batch:
        if self.prefer_full_band:
            full = [item for item in recordings if item["bandwidth_hz"].item() >= _FULL_BAND_HZ]
            recordings = full or recordings
        drawn = draw_recordings(recordings, self.count, random, lambda item: len(item["samples"]))
        length, segments = self.frames * HOP_LENGTH, []
        for recording in drawn:
            octaves = np.clip(random.normal(0, self.speed_spread_octaves), -1, 1)
            speed = 2**octaves if random.random() < 0.75 else 1.0
            is_vowel = random.random() < self.vowel_share
            segments.append(
                _vowel(length, random) if is_vowel else _cut(recording, length, speed, random)
            )
        batch = stack_segments(segments)
        if self.random_eq:
            batch["samples"] = random_eq_and_noise(batch["samples"], random)
        return batch


def encode(model: Model, batch: Batch, call: Call) -> dict[str, Tensor]:
    """A batch's mel and its normalization, with one frame for every hop of the segments."""
    frames = batch["samples"].shape[1] // HOP_LENGTH
    features = {"mel": model.components["mel"](batch["samples"], call)["mel"][:, :frames]}
    return features | model.components["normalization"](features, call)
