"""The stages that train a retrieval converter's envelope predictor, and its voices."""

import zlib
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import Call, Model, ZooError, dsp
from zoo.training import Batch, Outcome, Recording, Stage, muon_and_adam
from zoo_diffworld.analysis.neural_tracker import loud_rms
from zoo_diffworld.analysis.reference import recordings_register_hz
from zoo_diffworld.networks.content import WhisperContent
from zoo_diffworld.networks.pooling import pooled
from zoo_diffworld.networks.retrieval_converter import RetrievalConverter
from zoo_diffworld.networks.voice_frames import voice_frames
from zoo_diffworld.specs import TRAINED_RATE
from zoo_diffworld.training.acoustics import SAMPLE_RATE, Acoustics, AcousticsConfig
from zoo_diffworld.training.envelope_losses import envelope_adversary, envelope_outcome
from zoo_diffworld.training.retrieval_batches import RetrievalSampler

# Whisper is slow, so it hears only one recording in so many a second time, in a room and noise.
_WHISPER_DEGRADED_ONE_IN = 5


@torch.no_grad()
def _rows(
    converter: RetrievalConverter, acoustics: Acoustics | None, recording: Recording, view: int
) -> Tensor:
    """A recording's `voice_frames`. In any view but 0, its content is that of a degraded copy."""
    encoder, device = converter.content, converter.predictor.centres_hz.device
    seed = zlib.crc32(recording["f0"].numpy().tobytes())
    is_whisper = isinstance(encoder, WhisperContent)
    if is_whisper and (not view or seed % _WHISPER_DEGRADED_ONE_IN):
        content = encoder.project(recording["whisper"])[None]
    else:
        samples = dsp.resample(recording["samples"][None], TRAINED_RATE, SAMPLE_RATE)
        if view and acoustics:
            rms = loud_rms(samples)
            samples = rms * acoustics.degrade(samples / rms, np.random.default_rng([seed, view]))
        content = encoder.of_audio(samples.to(device), SAMPLE_RATE, Call())
    return voice_frames(content.cpu(), recording["f0"][None], recording["world_mel"][None])[0]


@torch.no_grad()
def with_voices(old: RetrievalConverter, groups: dict[str, list[Recording]]) -> RetrievalConverter:
    """The same networks, with the centres and the register of each group as a `voice`."""
    new = RetrievalConverter(replace(old.config, voices=tuple(groups)))
    new.content, new.predictor = old.content, old.predictor
    for index, (name, group) in enumerate(groups.items()):
        new.registers_hz[index] = recordings_register_hz(group)
        if new.registers_hz[index].isnan():
            raise ZooError(f"the recordings of {name!r} hold no voiced sound.")
        rows = torch.cat([_rows(new, None, item, 0) for item in group])
        new.centres[index], new.counts[index] = pooled(rows, new.predictor.retrieval.metric)
        if name in old.config.voices:
            new.embeddings[index] = old.embeddings[old.config.voices.index(name)]
    return new


def _objective(converter: RetrievalConverter, batch: Batch, call: Call) -> Outcome:
    embedding = None
    if converter.config.voices:
        # A stranger's index of -1 finds the row of zeros.
        embedding = F.pad(converter.embeddings, (0, 0, 0, 1))[batch["voice"], None]
    mel = converter.predictor(batch["query"], batch["examples"], call, embedding)
    return envelope_outcome(mel, batch)


@dataclass(frozen=True)
class RetrievalRecipeConfig(AcousticsConfig):
    """The settings of a recipe with these stages. A share is a stage's part of the budget."""

    feature_share: float = 1.0
    adversarial_share: float = 0.0
    learning_rate: float = 2.5e-3
    batch_size: int = 16
    """Segments of 2.6 s, each with 3 to 30 s of examples."""


def retrieval_stages(
    model: Model, config: RetrievalRecipeConfig, trains_predictor: bool = True
) -> list[Stage]:
    """The stage on features, and the adversarial one."""
    converter, rate = model.part(RetrievalConverter), config.learning_rate
    rows_of = partial(_rows, converter, Acoustics(config))
    sampler = RetrievalSampler(rows_of, config.batch_size, converter.config.voices)
    draw, objective = sampler.draw, partial(_objective, converter)

    def optimizers(own_rate: float) -> list[torch.optim.Optimizer]:
        found = muon_and_adam([converter.predictor], own_rate) if trains_predictor else []
        if converter.config.voices:
            found.append(torch.optim.Adam([converter.embeddings], 10 * own_rate))
        return found

    stage = partial(
        Stage, prefetch=True, augment=sampler.augment, audio_seconds=sampler.audio_seconds
    )
    return [
        stage("features", config.feature_share, draw, objective, optimizers(rate)),
        stage(
            "adversarial",
            config.adversarial_share,
            draw,
            objective,
            optimizers(rate / 5),
            envelope_adversary(),
        ),
    ]
