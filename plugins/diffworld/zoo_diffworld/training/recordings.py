"""What is cached of each training file, and how segments are cut from it."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import ClassVar

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import Audio, Call, Model, dsp
from zoo.training import Batch, Recipe, Recording
from zoo_diffworld import chains
from zoo_diffworld.chains import CONVERSION_FRAME_RATE, TRAINED_RATE
from zoo_diffworld.compression import (
    APERIODICITY_BANDS,
    compress_envelope,
    decompress_envelope,
    regrid,
)

FRAME_FEATURES = ("f0", "world_mel", "band_aperiodicity")


class WorldRecipe(Recipe):
    """Keeps each file's samples and compressed features, and takes its folder for its voice."""

    frame_rate: ClassVar[int] = CONVERSION_FRAME_RATE
    cache_key = "diffworld 1"

    def prepare(self, audio: Audio) -> Recording:
        samples = dsp.resample(audio.samples[None], audio.sample_rate, TRAINED_RATE)[0]
        features = chains.analyzer(self.frame_rate).analyze(Audio(samples, TRAINED_RATE))
        return {
            "samples": samples,
            "f0": features["f0"],
            "world_mel": compress_envelope(features["envelope"], TRAINED_RATE),
            "band_aperiodicity": regrid(features["aperiodicity"], APERIODICITY_BANDS),
            "bandwidth_hz": torch.tensor(min(audio.sample_rate, TRAINED_RATE) / 2),
        }

    def labels(self, path: Path) -> Recording:
        return voice_label(path)


def voice_label(path: Path) -> Recording:
    name = path.absolute().parent.name.encode(errors="replace")
    return {"voice": torch.tensor(list(name), dtype=torch.uint8)}


def voice_of(recording: Recording) -> str:
    return recording["voice"].numpy().tobytes().decode()


def by_voice(recordings: Sequence[Recording]) -> dict[str, list[Recording]]:
    groups = defaultdict(list)
    for recording in recordings:
        groups[voice_of(recording)].append(recording)
    return dict(groups)


def frame_count(recordings: Sequence[Recording]) -> int:
    return sum(len(recording["f0"]) for recording in recordings)


def pick_voices(
    groups: dict[str, list[Recording]], count: int, random: np.random.Generator
) -> list[str]:
    """Names at random. The root keeps one long-winded voice from crowding out the rest."""
    chances = np.sqrt([frame_count(group) for group in groups.values()])
    return random.choice(list(groups), count, p=chances / chances.sum()).tolist()


def pick(
    recordings: Sequence[Recording], count: int, random: np.random.Generator
) -> list[Recording]:
    """Recordings at random, each as often as its length calls for."""
    lengths = np.array([len(recording["f0"]) for recording in recordings])
    picks = random.choice(len(recordings), count, p=lengths / lengths.sum())
    return [recordings[index] for index in picks]


def widest(recordings: Sequence[Recording]) -> list[Recording]:
    """Those that fill the band, or come nearest to it. A loss on audio would teach an empty top."""
    most_hz = max(recording["bandwidth_hz"].item() for recording in recordings)
    return [item for item in recordings if item["bandwidth_hz"].item() >= 0.9 * most_hz]


def segment(
    recording: Recording,
    frames: int,
    frame_rate: int,
    random: np.random.Generator,
    needs_audio: bool = True,
) -> dict[str, Tensor]:
    """A random stretch of the features and samples. A short recording is repeated."""
    total, hop = len(recording["f0"]), TRAINED_RATE // frame_rate
    index = (int(random.integers(max(1, total - frames))) + torch.arange(frames)) % total
    piece = {name: recording[name][index] for name in FRAME_FEATURES}
    if needs_audio:
        first, last = int(index.min()), int(index.max())
        samples = recording["samples"][first * hop : (last + 1) * hop]
        hops = F.pad(samples, (0, (last + 1 - first) * hop - len(samples))).view(-1, hop)
        piece["samples"] = hops[index - first].flatten()
    return piece | {"frame": index, "bandwidth_hz": recording["bandwidth_hz"]}


def stacked(items: Sequence[Recording]) -> Batch:
    return {name: torch.stack([item[name] for item in items]) for name in items[0]}


def controls(f0_hz: Tensor, world_mel: Tensor, band_aperiodicity: Tensor) -> dict[str, Tensor]:
    """What the synthesizer reads, from compressed features."""
    envelope = decompress_envelope(world_mel, TRAINED_RATE)
    aperiodicity = regrid(band_aperiodicity, envelope.shape[-1])
    return {"f0": f0_hz, "envelope": envelope, "aperiodicity": aperiodicity}


def run_from(model: Model, label: str, features: Batch, call: Call) -> Tensor:
    """The audio that a chain makes, from the component under `label` on."""
    *middle, synth = list(model.components.values())[list(model.components).index(label) :]
    for part in middle:
        features = {**features, **part(features, call)}
    return synth(features, call)
