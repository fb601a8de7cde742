"""How the phone encoder is trained: on labelled speech, half of it made to sound sung."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import Call, Model, ZooError, component, dsp
from zoo.parts.analyzers import MfccAnalyzer
from zoo.training import (
    Batch,
    Outcome,
    Recording,
    Stage,
    draw_frames,
    draw_recordings,
    muon_and_adam,
    normal,
    stack_segments,
    uniform,
)
from zoo_diffworld import chains
from zoo_diffworld.networks.phone_encoder import VOWEL_COUNT, PhoneEncoder
from zoo_diffworld.paper.phone_labels import UNKNOWN, read_phone_labels
from zoo_diffworld.specs import CONVERSION_FRAME_RATE, TRAINED_RATE
from zoo_diffworld.training.recordings import WorldRecipe, segment
from zoo_diffworld.training.sung_speech import drawn_out, sung_audio

_FRAMES = 128
_HOP = TRAINED_RATE // CONVERSION_FRAME_RATE


def _phones_at(recording: Recording, frames: Tensor) -> Tensor:
    labels = F.pad(recording["phones"], (0, 1), value=UNKNOWN)
    return labels[frames.clamp(max=len(labels) - 1)]


def _spoken(recording: Recording, random: np.random.Generator) -> Recording:
    """The recording itself, a little faster or slower."""
    rate = TRAINED_RATE + 400 * int(random.integers(-7, 8))
    piece = segment(recording, _FRAMES * rate // TRAINED_RATE + 1, CONVERSION_FRAME_RATE, random)
    frames = piece["frame"][(torch.arange(_FRAMES) * rate / TRAINED_RATE).round().long()]
    samples = dsp.resample(piece["samples"][None], rate, TRAINED_RATE, _FRAMES * _HOP)[0]
    return {"samples": samples, "phones": _phones_at(recording, frames)}


def _drawn_out(recording: Recording, random: np.random.Generator) -> Recording:
    """Features with longer vowels, at another pitch."""
    run = draw_frames(len(recording["f0"]), 2 * _FRAMES, random)
    phones = _phones_at(recording, run)
    is_vowel = ((phones >= 0) & (phones < VOWEL_COUNT)).numpy()
    durations = random.uniform(0.8, 1.3) * np.where(is_vowel, 1 + 4 * random.random() ** 3, 1)
    piece = drawn_out(recording, run, durations, _FRAMES, random)
    return piece | {"phones": _phones_at(recording, piece["frame"])}


def _draw_batch(size: int, recordings: Sequence[Recording], random: np.random.Generator) -> Batch:
    labelled = [recording for recording in recordings if "phones" in recording]
    if not labelled:
        raise ZooError("the training and the validation files each need some NAME.phones.tsv.")
    half = -(-size // 2)
    spoken = stack_segments(
        [_spoken(item, random) for item in draw_recordings(labelled, half, random)]
    )
    sung = stack_segments(
        [_drawn_out(item, random) for item in draw_recordings(labelled, half, random)]
    )
    samples = torch.cat([spoken["samples"], sung_audio(sung, random)])
    noise_rms = samples.std(dim=1, keepdim=True) * 10 ** uniform(random, -4.5, -1.3, 2 * half, 1)
    samples = samples + noise_rms * normal(random, samples.shape[1])
    samples = samples * 10 ** uniform(random, -1.2, 0.5, 2 * half, 1)
    mfcc = MfccAnalyzer()(samples)["mfcc"][:, :_FRAMES]
    # Another microphone is an offset, mostly to the first coefficients.
    colour = normal(random, 2 * half, 1, mfcc.shape[-1]) * 3 / torch.arange(1, mfcc.shape[-1] + 1)
    return {"mfcc": mfcc + colour, "phones": torch.cat([spoken["phones"], sung["phones"]])}


def _objective(encoder: PhoneEncoder, batch: Batch, call: Call) -> Outcome:
    logits, phones = encoder.logits(batch["mfcc"], call).flatten(0, 1), batch["phones"].flatten()
    total = F.cross_entropy(logits, phones, reduction="sum")
    return Outcome({"phones": total / (phones != UNKNOWN).sum().clamp(min=1)})


@dataclass(frozen=True)
class PhoneRecipeConfig:
    """The settings of `diffworld-phones`."""

    causal: bool = True
    learning_rate: float = 2e-3
    batch_size: int = 24


class PhoneRecipe(WorldRecipe):
    """Trains the phone encoder by cross-entropy on each frame's label."""

    Config = PhoneRecipeConfig
    default_steps = 5000
    gpu_batch_size = 96
    description = (
        "A phone encoder, for the `phones_from` setting of the conversion recipes. The model "
        "around it only analyzes and resynthesizes."
    )

    def build_model(self) -> Model:
        rates = (TRAINED_RATE, CONVERSION_FRAME_RATE)
        encoder = {
            "mfcc": component("mfcc"),
            "phones": component("diffworld.phones", causal=self.config.causal),
        }
        return Model(chains.analysis(*rates) | encoder | chains.synthesis(*rates))

    def labels(self, path: Path) -> Recording:
        phones = read_phone_labels(path)
        return {} if phones is None else {"phones": phones}

    def stages(self, model: Model) -> list[Stage]:
        encoder = model.part(PhoneEncoder)
        draw = partial(_draw_batch, self.config.batch_size)
        optimizers = muon_and_adam([encoder], self.config.learning_rate)
        seconds = self.config.batch_size * _FRAMES / CONVERSION_FRAME_RATE
        return [
            Stage(
                "phones",
                1.0,
                draw,
                partial(_objective, encoder),
                optimizers,
                prefetch=True,
                audio_seconds=seconds,
            )
        ]
