"""What is cached of each training file, and how segments are cut from it."""

from pathlib import Path
from typing import ClassVar

import numpy as np
from torch import Tensor

from zoo import Audio, Call, Model
from zoo.training import (
    Batch,
    Recipe,
    Recording,
    draw_frames,
    resampled_recording,
    samples_of_frames,
    voice_label,
)
from zoo_diffworld import chains
from zoo_diffworld.analysis.world_mel import TRAINED_MEL
from zoo_diffworld.networks.compression import regrid
from zoo_diffworld.specs import APERIODICITY_BANDS, CONVERSION_FRAME_RATE, TRAINED_RATE
from zoo_diffworld.synthesis.resynthesis import resynthesize

FRAME_FEATURES = ("f0", "world_mel", "band_aperiodicity")
MAX_FOUND_VOICES = 16


class WorldRecipe(Recipe):
    """Keeps each file's samples and compressed features, and takes its folder for its voice."""

    frame_rate: ClassVar[int] = CONVERSION_FRAME_RATE
    tracker: ClassVar[str] = chains.CLASSICAL_TRACKER
    cache_key = "diffworld 1"

    def prepare(self, audio: Audio) -> Recording:
        """A file's samples at 24 kHz, its bandwidth, its pitch and its compressed features."""
        recording = resampled_recording(audio, TRAINED_RATE)
        analyzer = chains.analyzer(self.frame_rate, self.tracker)
        features = analyzer.analyze(Audio(recording["samples"], TRAINED_RATE))
        return recording | {
            "f0": features["f0"],
            "world_mel": TRAINED_MEL.compress(features["envelope"]),
            "band_aperiodicity": regrid(features["aperiodicity"], APERIODICITY_BANDS),
        }

    def labels(self, path: Path) -> Recording:
        return voice_label(path)


def segment(
    recording: Recording,
    frames: int,
    frame_rate: int,
    random: np.random.Generator,
    needs_audio: bool = True,
) -> dict[str, Tensor]:
    """A random stretch of the features and samples. A short recording is repeated."""
    index, hop = draw_frames(len(recording["f0"]), frames, random), TRAINED_RATE // frame_rate
    piece = {name: recording[name][index] for name in FRAME_FEATURES}
    if needs_audio:
        piece["samples"] = samples_of_frames(recording["samples"], index, hop)
    return piece | {"frame": index, "bandwidth_hz": recording["bandwidth_hz"]}


def controls(f0_hz: Tensor, world_mel: Tensor, band_aperiodicity: Tensor) -> dict[str, Tensor]:
    """What the synthesizer reads, from compressed features."""
    envelope = TRAINED_MEL.decompress(world_mel)
    aperiodicity = regrid(band_aperiodicity, envelope.shape[-1])
    return {"f0": f0_hz, "envelope": envelope, "aperiodicity": aperiodicity}


def render(f0_hz: Tensor, world_mel: Tensor, band_aperiodicity: Tensor, call: Call) -> Tensor:
    """The audio (batch, time) at 24 kHz of compressed features at 100 frames a second."""
    features = controls(f0_hz, world_mel, band_aperiodicity)
    return resynthesize(f0_hz, features["envelope"], features["aperiodicity"], call)


def run_from(model: Model, label: str, features: Batch, call: Call) -> Tensor:
    """The audio that a chain makes, from the component under `label` on."""
    *middle, synth = list(model.components.values())[list(model.components).index(label) :]
    for part in middle:
        features = {**features, **part(features, call)}
    return synth(features, call)
