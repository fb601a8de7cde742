"""What recipes keep of each file, and how they group the files by voice."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import torch

from zoo import dsp
from zoo.base.errors import unknown_name
from zoo.io.audio import Audio
from zoo.training.recipe import Recording

Voices = Mapping[str, Sequence[Recording]]
Length = Callable[[Recording], float]
"""How much a recording counts, in any unit."""


def frame_count(recording: Recording) -> int:
    """The number of frames of `f0`, which is how much a recording counts by default."""
    return len(recording["f0"])


def resampled_recording(audio: Audio, sample_rate: int) -> dict[str, torch.Tensor]:
    """A file's `samples` (time,) at `sample_rate`, and the `bandwidth_hz` that they can fill."""
    return {
        "samples": dsp.resample(audio.samples[None], audio.sample_rate, sample_rate)[0],
        "bandwidth_hz": torch.tensor(min(audio.sample_rate, sample_rate) / 2),
    }


def voice_name(path: Path) -> str:
    """The voice that a file counts as, which is the name of its folder."""
    return path.absolute().parent.name


def voice_label(path: Path) -> Recording:
    """For `Recipe.labels`: the name of a file's folder as its `voice`, in UTF-8 bytes."""
    name = voice_name(path).encode(errors="replace")
    return {"voice": torch.tensor(list(name), dtype=torch.uint8)}


def by_voice(recordings: Sequence[Recording]) -> dict[str, list[Recording]]:
    """Group recordings by the name that `voice_label` gave them, keeping their order."""
    groups = defaultdict(list)
    for recording in recordings:
        groups[recording["voice"].numpy().tobytes().decode()].append(recording)
    return dict(groups)


def choose_voices(
    groups: Voices, wanted: Sequence[str], most: int, length: Length = frame_count
) -> tuple[str, ...]:
    """The `wanted` names, checked, or if there are none, the `most` voices that hold the most."""
    for name in wanted:
        if name not in groups:
            raise unknown_name("folder of recordings named", name, groups)
    longest = sorted(groups, key=lambda name: -sum(map(length, groups[name])))
    return tuple(dict.fromkeys(wanted or longest[:most]))
