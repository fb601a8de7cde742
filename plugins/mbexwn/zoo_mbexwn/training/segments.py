"""Random, augmented segments of the recordings, with pitch labels."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import soxr
import torch
from torch import Tensor

from zoo import Call, Model, dsp
from zoo.training import Batch, Recording
from zoo_mbexwn.specs import HOP_LENGTH, SAMPLE_RATE
from zoo_mbexwn.training.recordings import LABEL_HOP
from zoo_mbexwn.training.vowels import random_vowel

_FULL_BAND_HZ = 11_000
_MAX_LABEL_HZ = 1550
_EQ_KNOTS_HZ = np.array([0, 100, 250, 600, 1500, 3500, 8000, 12_000])
_EQ_SPREAD_NEPERS = 0.6


@dataclass(frozen=True)
class _Segment:
    samples: np.ndarray
    f0_hz: np.ndarray
    voiced: np.ndarray
    bandwidth_hz: float


def _cut(recording: Recording, length: int, speed: float, random: np.random.Generator) -> _Segment:
    source, labels_hz = recording["samples"].numpy(), recording["f0_hz"].numpy()
    span = int(length * speed) + 2
    start = int(random.integers(max(1, len(source) - span)))
    samples = source[start : start + span]
    if speed != 1:
        samples = soxr.resample(samples, SAMPLE_RATE * speed, SAMPLE_RATE, "MQ")
    samples = np.pad(samples[:length], (0, max(0, length - len(samples))))

    wanted = (start + speed * np.arange(0, length, LABEL_HOP)) / LABEL_HOP
    known = np.flatnonzero(labels_hz)
    # Bridging the gaps gives the oscillator a sensible pitch where voicing starts and stops.
    log_hz = np.interp(wanted, known, np.log(labels_hz[known])) if len(known) else 5 + 0 * wanted
    f0_hz = speed * np.exp(log_hz)
    voiced = np.interp(wanted, np.arange(len(labels_hz)), labels_hz > 0, right=0) > 0.5
    bandwidth_hz = min(float(recording["bandwidth_hz"]) * speed, SAMPLE_RATE / 2)
    return _Segment(samples, f0_hz, voiced & (f0_hz < _MAX_LABEL_HZ), bandwidth_hz)


def _vowel(length: int, random: np.random.Generator) -> _Segment:
    samples, f0_hz = random_vowel(length, random)
    labels_hz = f0_hz[::LABEL_HOP]
    return _Segment(samples, labels_hz, np.ones(len(labels_hz), bool), SAMPLE_RATE / 2)


def _recolour(samples: Tensor, random: np.random.Generator) -> Tensor:
    """As if through other microphones, in other rooms: random EQ, and for some, noise."""
    count, length = samples.shape
    hz = torch.fft.rfftfreq(length, 1 / SAMPLE_RATE)
    knots_to_bins = dsp.interpolation_matrix(torch.from_numpy(_EQ_KNOTS_HZ), hz)

    def some(share: float) -> np.ndarray:
        return random.random((count, 1)) < share

    def curves(log_gains: np.ndarray) -> Tensor:
        return (torch.from_numpy(log_gains).float() @ knots_to_bins).exp()

    knots = random.normal(0, _EQ_SPREAD_NEPERS, (count, len(_EQ_KNOTS_HZ))) * some(0.6)
    # The mel could not tell the network of a change above its top band.
    knots[:, -1] = knots[:, -2]
    spectrum = torch.fft.rfft(samples) * curves(knots)
    tilt = np.linspace(0, -1, len(_EQ_KNOTS_HZ)) * random.uniform(0, 5, (count, 1))
    noise_gains = curves(tilt + random.uniform(-6, -2, (count, 1)) - 40 * some(0.8))
    noise = torch.from_numpy(random.standard_normal((count, length), np.float32))
    return torch.fft.irfft(spectrum + torch.fft.rfft(noise) * noise_gains, length)


@dataclass(frozen=True)
class SegmentSampler:
    """Draws `samples`, `bandwidth_hz`, and `f0_hz` and `voiced` at every `LABEL_HOP`."""

    count: int
    frames: int
    speed_spread_octaves: float = 0.0
    vowel_share: float = 0.0
    recolour: bool = False
    prefer_full_band: bool = False
    """Leave out files with nothing above 8 kHz, if there are others: they are poor targets."""

    def __post_init__(self) -> None:
        if self.count < 1:
            raise ValueError("batch_size must be at least 1")

    def __call__(self, recordings: Sequence[Recording], random: np.random.Generator) -> Batch:
        lengths = np.array([recording["samples"].shape[0] for recording in recordings], float)
        if self.prefer_full_band:
            is_full = np.array(
                [item["bandwidth_hz"].item() >= _FULL_BAND_HZ for item in recordings]
            )
            lengths *= is_full | ~is_full.any()
        length, segments = self.frames * HOP_LENGTH, []
        for index in random.choice(len(recordings), self.count, p=lengths / lengths.sum()):
            octaves = np.clip(random.normal(0, self.speed_spread_octaves), -1, 1)
            speed = 2**octaves if random.random() < 0.75 else 1.0
            is_vowel = random.random() < self.vowel_share
            segments.append(
                _vowel(length, random)
                if is_vowel
                else _cut(recordings[index], length, speed, random)
            )
        batch = {
            name: torch.from_numpy(np.stack([getattr(item, name) for item in segments])).float()
            for name in ("samples", "f0_hz", "voiced", "bandwidth_hz")
        }
        if self.recolour:
            batch["samples"] = _recolour(batch["samples"], random)
        return batch


def encode(model: Model, batch: Batch, call: Call) -> dict[str, Tensor]:
    """A batch's mel and its normalization, with one frame for every hop of the segments."""
    frames = batch["samples"].shape[1] // HOP_LENGTH
    features = {"mel": model.components["mel"](batch["samples"], call)["mel"][:, :frames]}
    return features | model.components["normalization"](features, call)
