"""Random segments of the recordings, with pitch labels."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from zoo import Call, Model
from zoo.training import Batch, Recording, cut_segment, draw_recordings, stack_segments
from zoo_mbexwn.specs import HOP_LENGTH
from zoo_mbexwn.training.paper.recordings import LABEL_HOP

_FULL_BAND_HZ, _NARROW_BAND_WEIGHT = 11_000, 0.25
_MAX_LABEL_HZ = 1550


def _cut(recording: Recording, length: int, random: np.random.Generator) -> Recording:
    samples, labels_hz = recording["samples"], recording["f0_hz"].numpy()
    start = int(random.integers(max(1, len(samples) - length)))
    wanted = (start + np.arange(0, length, LABEL_HOP)) / LABEL_HOP
    known = np.flatnonzero(labels_hz)
    # Bridging the gaps gives the oscillator a sensible pitch where voicing starts and stops.
    log_hz = np.interp(wanted, known, np.log(labels_hz[known])) if len(known) else 5 + 0 * wanted
    f0_hz = np.exp(log_hz)
    voiced = np.interp(wanted, np.arange(len(labels_hz)), labels_hz > 0, right=0) > 0.5
    return {
        "samples": cut_segment(samples, start, length),
        "f0_hz": torch.from_numpy(f0_hz).float(),
        "voiced": torch.from_numpy(voiced & (f0_hz < _MAX_LABEL_HZ)).float(),
    }


def _weighted_length(recording: Recording) -> float:
    is_narrow = recording["bandwidth_hz"].item() < _FULL_BAND_HZ
    return len(recording["samples"]) * (_NARROW_BAND_WEIGHT if is_narrow else 1)


@dataclass(frozen=True)
class SegmentSampler:
    """Draws `count` segments of `frames` hops: `samples`, and `f0_hz` and `voiced` for each label.

    Files with nothing above 8 kHz are poor targets, so they are drawn less often.
    """

    count: int
    frames: int

    def __post_init__(self) -> None:
        if self.count < 1:
            raise ValueError("batch_size must be at least 1")

    def __call__(self, recordings: Sequence[Recording], random: np.random.Generator) -> Batch:
        drawn = draw_recordings(recordings, self.count, random, _weighted_length)
        return stack_segments([_cut(item, self.frames * HOP_LENGTH, random) for item in drawn])


def encode(model: Model, batch: Batch, call: Call) -> dict[str, Tensor]:
    """A batch's mel and its normalization, with one frame for every hop of the segments."""
    frames = batch["samples"].shape[1] // HOP_LENGTH
    features = {"mel": model.components["mel"](batch["samples"], call)["mel"][:, :frames]}
    return features | model.components["normalization"](features, call)
