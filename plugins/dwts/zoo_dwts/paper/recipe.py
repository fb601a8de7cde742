"""The recipe `dwts-paper`: the autoencoder of section 4, under equation 3 alone."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cache, partial
from typing import ClassVar

import numpy as np
import torch
from torch import Tensor

from zoo import Audio, Call, Model, component, dsp
from zoo.training import (
    Batch,
    Outcome,
    Recipe,
    Recording,
    Stage,
    draw_frames,
    draw_recordings,
    samples_of_frames,
    stack_segments,
)
from zoo_dwts.paper.networks import MFCC
from zoo_dwts.paper.synth import HOP, SAMPLE_RATE

_FFT_SIZES = (2048, 1024, 512, 256, 128, 64)


@dataclass(frozen=True)
class PaperConfig:
    """The settings of `dwts-paper`."""

    tables: int = 20
    width: int = 512
    learning_rate: float = 1e-3
    batch_size: int = 16
    segment_frames: int = 400


def _analyzers() -> dict:
    measured = {name: component(f"dwts.{name}") for name in ("pitch", "loudness")}
    return measured | {"mfcc": component("mfcc", **asdict(MFCC))}


@cache
def _stfts(device: torch.device, dtype: torch.dtype) -> list[dsp.Stft]:
    with torch.inference_mode(False):
        return [dsp.Stft(size, size // 4).to(device, dtype) for size in _FFT_SIZES]


def spectral_loss(made: Tensor, wanted: Tensor) -> Tensor:
    """Equation 3 for two signals (batch, time), with a mean over each size's magnitudes."""
    stfts = _stfts(made.device, made.dtype)
    errors = [dsp.magnitude(stft(made)) - dsp.magnitude(stft(wanted)) for stft in stfts]
    return torch.stack([error.abs().mean() for error in errors]).sum()


def _objective(model: Model, batch: Batch, call: Call) -> Outcome:
    features = dict(batch)
    for label in ("encoder", "decoder", "accumulator"):
        features |= model.components[label](features, call)
    made = model.components["synth"](features, call)
    return Outcome({"reconstruction": spectral_loss(made, batch["samples"])})


class PaperRecipe(Recipe):
    """Trains the networks and the tables together, with Adam."""

    Config: ClassVar[type] = PaperConfig
    default_steps = 300_000
    cache_key = "dwts-paper 1"
    description = (
        "The wavetable autoencoder of Shan and others (2022), at 16 kHz. It has an autocorrelation "
        "tracker in place of CREPE, and 100 frames a second in place of 250."
    )

    def build_model(self) -> Model:
        tables, width = self.config.tables, self.config.width
        autoencoder = {
            "encoder": component("dwts.paper_encoder", width=width),
            "decoder": component("dwts.paper_decoder", sources=tables, width=width),
            "accumulator": component("dwts.accumulator"),
            "synth": component("dwts.paper_wavetables", tables=tables),
        }
        return Model(_analyzers() | autoencoder)

    def prepare(self, audio: Audio) -> Recording:
        """A file's `samples` (time,) at 16 kHz, and its `f0`, `loudness` and `mfcc`."""
        found = {"samples": dsp.resample(audio.samples[None], audio.sample_rate, SAMPLE_RATE)}
        for part in _analyzers().values():
            found |= part(dsp.resample(found["samples"], SAMPLE_RATE, part.sample_rate), Call())
        return {name: values[0] for name, values in found.items()}

    def _draw_batch(self, recordings: Sequence[Recording], random: np.random.Generator) -> Batch:
        segments = []
        for item in draw_recordings(recordings, self.config.batch_size, random):
            frames = draw_frames(len(item["mfcc"]), self.config.segment_frames, random)
            segment = {name: item[name][frames] for name in ("f0", "loudness", "mfcc")}
            segments.append(segment | {"samples": samples_of_frames(item["samples"], frames, HOP)})
        return stack_segments(segments)

    def stages(self, model: Model) -> list[Stage]:
        if min(self.config.batch_size, self.config.segment_frames) < 1:
            raise ValueError("batch_size and segment_frames must be at least 1")
        adam = torch.optim.Adam(model.parameters(), self.config.learning_rate)
        seconds = self.config.batch_size * self.config.segment_frames * HOP / SAMPLE_RATE
        return [
            Stage(
                "autoencoder",
                1.0,
                self._draw_batch,
                partial(_objective, model),
                [adam],
                prefetch=True,
                audio_seconds=seconds,
            )
        ]
