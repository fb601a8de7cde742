"""How a postnet is trained on its own, on true features: section 4.1."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np
from torch import Tensor

from zoo import Call, Model
from zoo.parts.analyzers import MelAnalyzer, MelConfig
from zoo.training import (
    Batch,
    Outcome,
    Recording,
    Stage,
    by_voice,
    draw_recordings,
    draw_voices,
    muon_and_adam,
    stack_segments,
)
from zoo_diffworld import chains
from zoo_diffworld.specs import FRAME_RATE, TRAINED_RATE
from zoo_diffworld.training.audio_losses import spectrogram_loss, with_adversary
from zoo_diffworld.training.recordings import WorldRecipe, run_from, segment

_FRAMES = 160
_EDGE_SAMPLES = 480
_BANDS = MelConfig(TRAINED_RATE, 768, 768, 192, bands=96)


@dataclass(frozen=True)
class PostnetRecipeConfig:
    """The settings of `diffworld-postnet`. A share is a stage's part of the budget."""

    audio_share: float = 1.0
    adversarial_share: float = 0.0
    learning_rate: float = 1.5e-3
    batch_size: int = 10
    """Segments of 0.8 s."""


def _draw_batch(size: int, recordings: Sequence[Recording], random: np.random.Generator) -> Batch:
    groups = by_voice(recordings)
    chosen = [
        draw_recordings(groups[name], 1, random)[0] for name in draw_voices(groups, size, random)
    ]
    return stack_segments([segment(item, _FRAMES, FRAME_RATE, random) for item in chosen])


def _band_loudness_loss(bands: MelAnalyzer, generated: Tensor, target: Tensor) -> Tensor:
    """Loudness grows about as the root of amplitude, so this weighs errors as the ear does."""
    scale = 1 / target.square().mean(dim=1, keepdim=True).sqrt().clamp(min=5e-3)
    made, wanted = ((bands(audio * scale)["mel"] / 2).exp() for audio in (generated, target))
    # Sound that is added is heard more than sound that is missing, most of all where it was quiet.
    added = (made - wanted).clamp(min=0) * (made / (wanted + 0.2)).detach().square().clamp(max=4)
    frames = ((made - wanted).square().mean(dim=-1) + 1e-6).sqrt() + added.mean(dim=-1)
    return 3 * frames.square().mean(dim=1).sqrt().mean()


def _objective(model: Model, bands: MelAnalyzer, batch: Batch, call: Call) -> Outcome:
    # A segment's ends lack the frames beyond them.
    kept = slice(_EDGE_SAMPLES, -_EDGE_SAMPLES)
    generated, target = (
        run_from(model, "decompress", batch, call)[:, kept],
        batch["samples"][:, kept],
    )
    losses = {
        "bands": _band_loudness_loss(bands.to(target.device), generated, target),
        "spectrograms": 0.3 * spectrogram_loss(generated, target),
    }
    return Outcome(losses, generated, target)


class PostnetRecipe(WorldRecipe):
    """Trains a postnet and an impulse response to invert true features (section 4.1)."""

    Config = PostnetRecipeConfig
    default_steps = 6000
    gpu_batch_size = 80
    fine_tuning_settings: ClassVar = {"learning_rate": 5e-4}
    frame_rate = FRAME_RATE
    cache_key = f"{WorldRecipe.cache_key} at {FRAME_RATE} Hz"
    description = (
        "A WORLD vocoder with a postnet (after Nercessian, 2022). It departs from the paper as "
        "`diffworld-postnet` does, whose card `zoo info diffworld-postnet` prints."
    )

    def build_model(self) -> Model:
        return chains.postnet_vocoder("diffworld.spectral_postnet")

    def stages(self, model: Model) -> list[Stage]:
        config, rate = self.config, self.config.learning_rate
        parts = [model.components[label] for label in ("postnet", "response")]
        draw = partial(_draw_batch, config.batch_size)
        objective = partial(_objective, model, MelAnalyzer(_BANDS))
        stage = partial(
            Stage, prefetch=True, audio_seconds=config.batch_size * _FRAMES / FRAME_RATE
        )
        audio = stage("audio", config.audio_share, draw, objective, muon_and_adam(parts, rate))
        return [
            audio,
            with_adversary(audio, config.adversarial_share, muon_and_adam(parts, rate / 10)),
        ]
