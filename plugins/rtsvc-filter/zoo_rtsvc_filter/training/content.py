"""The recipe `rtsvc-filter-content`: the causal encoder learns to tell what Whisper hears."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import Audio, Call, Model, dsp, load
from zoo.parts.analyzers import MfccAnalyzer
from zoo.training import (
    Batch,
    Outcome,
    Recording,
    Stage,
    draw_frames,
    draw_recordings,
    has_fast_bfloat16,
    muon_and_adam,
    samples_of_frames,
    stack_segments,
    uniform,
)
from zoo_diffworld.api import Acoustics, AcousticsConfig, RetrievalConverter
from zoo_rtsvc_filter import chains
from zoo_rtsvc_filter.networks.content import CausalContent, step_frames
from zoo_rtsvc_filter.networks.converter import Converter
from zoo_rtsvc_filter.networks.memory import Memory
from zoo_rtsvc_filter.training.recordings import HOP, SAMPLE_RATE, MeasuringRecipe, shifted

# With its room's tail, a segment fills an FFT of 65,536 samples.
_FRAMES = 360
_SUNG_OCTAVES = (math.log2(80), math.log2(800))
_SHIFTED_SHARE, _MOST_COUNTED_FRAMES = 0.4, 2000


@functools.cache
def _teacher() -> RetrievalConverter:
    with torch.random.fork_rng(devices=[]):
        return load("diffworld-zeroshot").part(RetrievalConverter)


def _segment(recording: Recording, random: np.random.Generator) -> Recording:
    """A stretch played faster or slower, and sometimes moved to another pitch and throat."""
    speed = int(random.integers(34, 48)) / 40
    run = draw_frames(len(recording["f0"]), math.ceil(_FRAMES * speed) + 1, random)
    samples, f0_hz = samples_of_frames(recording["samples"], run, HOP), recording["f0"][run]
    if random.random() < _SHIFTED_SHARE and f0_hz.any():
        contour = (f0_hz.clamp(min=1) / f0_hz[f0_hz > 0].median()).log2().clamp(-1, 1)
        target_hz = (f0_hz > 0) * 2 ** (contour * random.random() + random.uniform(*_SUNG_OCTAVES))
        ratios = torch.full_like(f0_hz, math.exp(0.07 * random.normal()))
        samples, f0_hz = shifted(samples, f0_hz, target_hz, ratios), target_hz
    played_rate, steps = round(speed * SAMPLE_RATE), speed * torch.arange(0, _FRAMES, 2)
    steps = steps.round().long()
    places = dsp.sample_bins(recording["content"].T.float(), run[steps] / 2)
    return {
        "samples": dsp.resample(samples[None], played_rate, SAMPLE_RATE, _FRAMES * HOP)[0],
        "f0": speed * f0_hz[steps],
        "content": places.T,
    }


def _draw(
    size: int, acoustics: Acoustics, recordings: Sequence[Recording], random: np.random.Generator
) -> Batch:
    def length(recording: Recording) -> int:
        return min(len(recording["f0"]), _MOST_COUNTED_FRAMES)

    chosen = draw_recordings(recordings, size, random, length)
    batch = stack_segments([_segment(recording, random) for recording in chosen])
    samples = batch["samples"] / (1.5 * batch["samples"].std(1, keepdim=True) + 1e-9)
    gains = 10 ** uniform(random, -2.3, -0.7, size, 1)
    return batch | {"samples": gains * acoustics.degrade(samples, random, 0.15)}


def _objective(student: CausalContent, batch: Batch, call: Call) -> Outcome:
    mfcc = MfccAnalyzer().at_rate(SAMPLE_RATE)(batch["samples"])["mfcc"][:, :_FRAMES]
    inputs = student.normalized(*step_frames(mfcc), batch["f0"], Memory())
    with call.autocast(mfcc):
        made = student.encode(*inputs, Memory())
    return Outcome({"content": F.mse_loss(made.float(), batch["content"])})


@torch.no_grad()
def _copy_offline_encoder(student: CausalContent) -> None:
    """Start from `diffworld-svc`'s encoder, with its taps on later steps moved to the present."""
    own, offline = student.state_dict(), load("diffworld-svc").part(RetrievalConverter).content
    for name, values in offline.state_dict().items():
        name = name.replace("trunk.", "").replace("blocks.", "trunk.")
        if name == "embed.weight":
            values = F.pad(values[:, : own[name].shape[1] - 2], (0, 2))
        elif name.endswith("mix_frames.weight"):
            present: Tensor = values[..., 2:].sum(dim=-1, keepdim=True)
            values = F.pad(torch.cat([values[..., :2], present], dim=-1), (2, 0))
        own[name].copy_(values)


@dataclass(frozen=True)
class ContentConfig(AcousticsConfig):
    """The settings of `rtsvc-filter-content`."""

    learning_rate: float = 2e-3
    batch_size: int = 12
    """Segments of 3.6 s."""


class ContentRecipe(MeasuringRecipe):
    """Trains the encoder alone. `rtsvc-filter-voices` goes on from its model."""

    Config = ContentConfig
    cache_key = f"{MeasuringRecipe.cache_key} with Whisper"
    default_steps = 15_000
    gpu_batch_size = 48
    fine_tuning_settings: ClassVar = {"learning_rate": 1e-3}

    def prepare(self, audio: Audio) -> Recording:
        """Also the `content` (steps, 64) that `diffworld-zeroshot` finds with Whisper."""
        call = Call(bfloat16=has_fast_bfloat16(audio.samples.device))
        content = _teacher().content.of_audio(audio.samples[None], audio.sample_rate, call)
        return {**super().prepare(audio), "content": content[0].half()}

    def build_model(self) -> Model:
        converter = Converter()
        _copy_offline_encoder(converter.network.content)
        return chains.conversion(converter)

    def stages(self, model: Model) -> list[Stage]:
        config, student = self.config, model.part(Converter).network.content
        draw = functools.partial(_draw, config.batch_size, Acoustics(config))
        optimizers = muon_and_adam([student], config.learning_rate)
        seconds = config.batch_size * _FRAMES * HOP / SAMPLE_RATE
        return [
            Stage(
                "content",
                1.0,
                draw,
                functools.partial(_objective, student),
                optimizers,
                prefetch=True,
                audio_seconds=seconds,
            )
        ]
