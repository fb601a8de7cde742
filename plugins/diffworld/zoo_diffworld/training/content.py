"""How the small content encoder is distilled from Whisper, on perturbed voices."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import ClassVar

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import Call, Model, ZooError, dsp, load
from zoo.training import (
    Batch,
    Outcome,
    Recording,
    Stage,
    draw_frames,
    draw_recordings,
    muon_and_adam,
    stack_segments,
    uniform,
)
from zoo_diffworld import chains
from zoo_diffworld.networks.content import DistilledContent, WhisperContent
from zoo_diffworld.networks.retrieval_converter import RetrievalConfig, RetrievalConverter
from zoo_diffworld.specs import CONVERSION_FRAME_RATE, TRAINED_RATE
from zoo_diffworld.training.acoustics import SAMPLE_RATE, Acoustics, AcousticsConfig
from zoo_diffworld.training.sung_speech import drawn_out, sung_audio
from zoo_diffworld.training.zero_shot import WhisperRecipe

_FRAMES = 240
_LENGTH = _FRAMES * SAMPLE_RATE // CONVERSION_FRAME_RATE
_MOST_COUNTED_FRAMES = 2000


@dataclass
class _Sampler:
    """Two thirds of a batch are played faster or slower. The rest is made to sound sung."""

    size: int
    teacher: WhisperContent
    acoustics: Acoustics
    _contents: dict[int, Tensor] = field(default_factory=dict)

    def _content(self, recording: Recording, frames: Tensor) -> Tensor:
        if id(recording) not in self._contents:
            self._contents[id(recording)] = self.teacher.project(recording["whisper"]).half()
        content = self._contents[id(recording)]
        return content[(frames[::2] / 2).round().long().clamp(max=len(content) - 1)].float()

    def _spoken(self, recording: Recording, random: np.random.Generator) -> Recording:
        speed, hop = int(random.integers(34, 48)) / 40, TRAINED_RATE // CONVERSION_FRAME_RATE
        count, total = math.ceil(_FRAMES * speed), len(recording["f0"])
        start = int(random.integers(max(1, total - count)))
        places = (start * hop + torch.arange(count * hop)) % len(recording["samples"])
        piece = recording["samples"][None, places]
        frames = (start + speed * torch.arange(_FRAMES)) % (len(recording["samples"]) / hop)
        samples = dsp.resample(piece, round(speed * TRAINED_RATE), SAMPLE_RATE, _LENGTH)[0]
        return {"samples": samples, "content": self._content(recording, frames)}

    def _drawn_out(self, recording: Recording, random: np.random.Generator) -> Recording:
        """Features whose loud voiced sounds last longer, at another pitch."""
        run = draw_frames(len(recording["f0"]), _FRAMES + 1, random)
        level = recording["world_mel"][run].amax(dim=-1)
        is_vowel = (recording["f0"][run] > 0) & (level > level.max() - 0.6)
        durations = np.where(is_vowel.numpy(), 1 + 4 * random.random() ** 2, 1)
        piece = drawn_out(recording, run, durations, _FRAMES, random)
        return piece | {"content": self._content(recording, piece["frame"])}

    def __call__(self, recordings: Sequence[Recording], random: np.random.Generator) -> Batch:
        chosen = draw_recordings(
            recordings,
            max(2, self.size),
            random,
            lambda item: min(len(item["f0"]), _MOST_COUNTED_FRAMES),
        )
        count = max(1, len(chosen) // 3)
        sung = stack_segments([self._drawn_out(item, random) for item in chosen[:count]])
        spoken = stack_segments([self._spoken(item, random) for item in chosen[count:]])
        made = sung_audio(sung, random)
        samples = torch.cat([dsp.resample(made, TRAINED_RATE, SAMPLE_RATE), spoken["samples"]])
        samples = self.acoustics.degrade(
            samples / (1.5 * samples.std(1, keepdim=True) + 1e-9), random, 0.2
        )
        return {
            "samples": samples * 10 ** uniform(random, -2.3, -0.7, len(samples), 1),
            "content": torch.cat([sung["content"], spoken["content"]]),
        }


def _objective(student: DistilledContent, batch: Batch, call: Call) -> Outcome:
    wanted = batch["content"]
    made = student.of_audio(batch["samples"], SAMPLE_RATE, call)[:, : wanted.shape[1]]
    return Outcome({"content": F.mse_loss(made, wanted)})


@dataclass(frozen=True)
class ContentRecipeConfig(AcousticsConfig):
    """The settings of the content recipe."""

    teacher: str = "diffworld-zeroshot"
    """The model whose content is learned, and whose envelope predictor is copied."""
    learning_rate: float = 2.5e-3
    batch_size: int = 15
    """Segments of 2.4 s."""


class ContentRecipe(WhisperRecipe):
    """Makes a converter that needs no download from one that reads Whisper."""

    Config = ContentRecipeConfig
    default_steps = 10_000
    gpu_batch_size = 60
    fine_tuning_settings: ClassVar = {"learning_rate": 1e-3}
    description = (
        "Conversion to any voice with no download, and a start for the recipe `diffworld-svc`. "
        "Use a voice only with its owner's consent."
    )

    def _teacher(self) -> tuple[Model, RetrievalConverter, WhisperContent]:
        converter = (model := load(self.config.teacher)).part(RetrievalConverter)
        if not isinstance(converter.content, WhisperContent):
            raise ZooError(f"the teacher {self.config.teacher} does not read Whisper.")
        return model, converter, converter.content

    def build_model(self) -> Model:
        taught, teacher, _ = self._teacher()
        student = RetrievalConverter(
            RetrievalConfig(width=teacher.config.width, blocks=teacher.config.blocks)
        )
        student.predictor = teacher.predictor
        model = chains.filter_conversion(student)
        model.history = taught.history
        return model

    def stages(self, model: Model) -> list[Stage]:
        config, student = self.config, model.part(RetrievalConverter).content
        assert isinstance(student, DistilledContent)
        draw = _Sampler(config.batch_size, self._teacher()[2], Acoustics(config))
        optimizers = muon_and_adam([student], config.learning_rate)
        seconds = config.batch_size * _FRAMES / CONVERSION_FRAME_RATE
        return [
            Stage(
                "content",
                1.0,
                draw,
                partial(_objective, student),
                optimizers,
                prefetch=True,
                audio_seconds=seconds,
            )
        ]
