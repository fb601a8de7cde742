"""The timbre transfer system of the paper's Table 1."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np
from torch.nn import functional as F

from zoo import Call, Model, ZooError, component
from zoo.training import (
    Batch,
    Outcome,
    Recording,
    Stage,
    draw_recordings,
    muon_and_adam,
    normal,
    stack_segments,
)
from zoo_diffworld import chains
from zoo_diffworld.analysis.reference import recordings_register_hz
from zoo_diffworld.networks.shift import Register
from zoo_diffworld.specs import CONVERSION_FRAME_RATE, HIGHEST_WHISTLE_HZ
from zoo_diffworld.training.audio_losses import spectrogram_loss, with_adversary
from zoo_diffworld.training.recordings import WorldRecipe, run_from, segment

_FRAMES = 200
_DETUNING_OCTAVES = 0.12


@dataclass(frozen=True)
class TimbreTransferConfig:
    """The settings of `diffworld-violin`. A share is a stage's part of the budget."""

    feature_share: float = 0.3
    audio_share: float = 0.7
    adversarial_share: float = 0.0
    learning_rate: float = 1e-3
    batch_size: int = 4
    """Segments of 2 s."""
    response_taps: int = 1200


def _draw_batch(size: int, recordings: Sequence[Recording], random: np.random.Generator) -> Batch:
    chosen = draw_recordings(recordings, size, random)
    batch = stack_segments(
        [segment(item, _FRAMES, CONVERSION_FRAME_RATE, random) for item in chosen]
    )
    # The decoder is told a slightly wrong pitch, or it would learn each recorded note by heart.
    return {**batch, "told_f0": batch["f0"] * 2 ** (_DETUNING_OCTAVES * normal(random, size, 1))}


def _objective(model: Model, makes_audio: bool, batch: Batch, call: Call) -> Outcome:
    parts, target = model.components, batch["samples"]
    features = {"f0": batch["f0"], **parts["loudness"](target, call)}
    features |= parts["decoder"](features | {"f0": batch["told_f0"]}, call)
    losses = {
        name: F.mse_loss(features[name], batch[name]) for name in ("world_mel", "band_aperiodicity")
    }
    if not makes_audio:
        return Outcome(losses)
    generated = run_from(model, "decompress", features, call)
    return Outcome(
        losses | {"spectrograms": spectrogram_loss(generated, target)}, generated, target
    )


class TimbreTransferRecipe(WorldRecipe):
    """Trains the decoder of section 3.2 and an impulse response on one instrument."""

    Config = TimbreTransferConfig
    default_steps = 2500
    gpu_batch_size = 32
    fine_tuning_settings: ClassVar = {"learning_rate": 5e-4}
    description = (
        "Timbre transfer through a differentiable WORLD vocoder (after Nercessian, 2022). It "
        "departs from the paper as `diffworld-violin` does, whose card "
        "`zoo info diffworld-violin` prints."
    )

    def build_model(self) -> Model:
        rates = chains.CONVERSION_RATES
        return Model(
            {
                "pitch": component(
                    chains.NEURAL_TRACKER,
                    frame_rate=CONVERSION_FRAME_RATE,
                    max_hz=HIGHEST_WHISTLE_HZ,
                ),
                "loudness": component("loudness", **rates),
                "register": component(
                    "diffworld.register", frame_rate=CONVERSION_FRAME_RATE, loudness=True
                ),
                "decoder": component("diffworld.timbre_decoder"),
                "decompress": component("diffworld.decompress", **rates),
                **chains.synthesis(**rates, is_draft=True),
                "response": component("diffworld.impulse_response", taps=self.config.response_taps),
            }
        )

    def adapt(self, model: Model, recordings: Sequence[Recording]) -> Model:
        """Set the model's register to the recordings' median pitch."""
        found_hz = recordings_register_hz(recordings)
        if found_hz.isnan():
            raise ZooError("the recordings hold no pitched sound.")
        config = replace(model.part(Register).config, register_hz=round(found_hz.item(), 1))
        return model.with_parts(register=Register(config))

    def stages(self, model: Model) -> list[Stage]:
        config, rate = self.config, self.config.learning_rate
        parts = [model.components[label] for label in ("decoder", "response")]
        draw = partial(_draw_batch, config.batch_size)
        on_features, on_audio = (
            partial(_objective, model, has_audio) for has_audio in (False, True)
        )
        seconds = config.batch_size * _FRAMES / CONVERSION_FRAME_RATE
        stage = partial(Stage, prefetch=True, audio_seconds=seconds)
        audio = stage("audio", config.audio_share, draw, on_audio, muon_and_adam(parts, rate))
        return [
            stage(
                "features", config.feature_share, draw, on_features, muon_and_adam(parts[:1], rate)
            ),
            audio,
            with_adversary(audio, config.adversarial_share, muon_and_adam(parts, rate / 10)),
        ]
