"""Training the decoder from nothing on many voices, and fine-tuning it on one."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import ClassVar, cast

import numpy as np
import torch
from torch import nn

from zoo import Audio, Model, ZooError, load
from zoo.authoring import Component
from zoo.training import (
    Adversary,
    Batch,
    Recipe,
    Recording,
    Stage,
    by_voice,
    choose_voices,
    muon_and_adam,
    voice_label,
)
from zoo_diffworld.api import PhoneEncoder, recordings_register_hz
from zoo_rtsvc_filter import chains
from zoo_rtsvc_filter.networks.paper.decoder import FilterDecoder
from zoo_rtsvc_filter.networks.paper.phone_encoder import StreamingPhoneEncoder
from zoo_rtsvc_filter.networks.paper.target import Target, TargetConfig
from zoo_rtsvc_filter.specs import TRAINED_RATE
from zoo_rtsvc_filter.training.discriminator import SpectralDiscriminator
from zoo_rtsvc_filter.training.paper.batches import BacktranslationSampler, DistillationSampler
from zoo_rtsvc_filter.training.paper.objectives import Objectives
from zoo_rtsvc_filter.training.paper.recordings import measure

_MAX_FOUND_VOICES = 4
_ADVERSARIAL_WEIGHT = 0.5
# A lone voice has no others to be set apart from, so `voice_contrast` does nothing for it.
_LONE_CHANGE_GAIN = 1.5


@dataclass(frozen=True)
class BaseConfig:
    """The settings of `rtsvc-filter-base`. A share is a stage's part of the budget."""

    voices: tuple[str, ...] = ()
    """The folders that the model offers as `voice`. By default, the 4 that hold the most."""
    phones_from: str = "diffworld-svc"
    """The model whose phone encoder is copied. It does not train."""
    feature_share: float = 0.85
    audio_share: float = 0.1
    adversarial_share: float = 0.05
    learning_rate: float = 2e-3
    batch_size: int = 4
    """Stretches of 2.6 s that are to come back as they were."""
    foreign_size: int = 12
    """Stretches distilled from kNN matching, beside those. With 0, wav2vec2 is not downloaded."""


def _with_voices(model: Model, groups: dict[str, list[Recording]]) -> Model:
    """The model with these voices in place of its own. A new one starts as the mean of the old."""
    old_voices = model.part(Target).config.voices
    old = model.part(FilterDecoder)
    target = Target(TargetConfig(tuple(groups)))
    decoder = FilterDecoder(replace(old.config, voices=len(groups)))
    embeddings = decoder.painter.embeddings.detach().clone()
    for index, (name, recordings) in enumerate(groups.items()):
        target.registers_hz[index] = recordings_register_hz(recordings)
        if target.registers_hz[index].isnan():
            raise ZooError(f"the recordings of {name!r} hold no voiced sound.")
        if model.history:
            known = old.painter.embeddings.detach()
            embeddings[index] = (
                known[old_voices.index(name)] if name in old_voices else known.mean(0)
            )
    decoder.load_state_dict(old.state_dict() | {"painter.embeddings": embeddings})
    parts = cast(dict[str, Component], dict(model.components))
    return Model(parts | {"target": target, "decoder": decoder})


class _FilterRecipe(Recipe):
    cache_key = "rtsvc-filter 1"
    description = (
        "Live voice conversion by a pitch shift and a neural filter (after Nercessian and others, "
        "2023). It departs from the paper as `rtsvc-filter` does, whose card `zoo info "
        "rtsvc-filter` prints. Use a voice only with its owner's consent."
    )

    def prepare(self, audio: Audio) -> Recording:
        """A file's samples, and its features as a stream would measure them."""
        return measure(audio)

    def labels(self, path: Path) -> Recording:
        return voice_label(path)

    def _stages(
        self,
        decoder: FilterDecoder,
        parts: Sequence[nn.Module],
        sampler: Callable[[Sequence[Recording], np.random.Generator], Batch],
    ) -> list[Stage]:
        config, rate = self.config, self.config.learning_rate
        judge = SpectralDiscriminator(TRAINED_RATE, 10_000)
        objectives = Objectives(decoder, config.batch_size)
        optimizer = torch.optim.Adam(judge.parameters(), 2e-4, betas=(0.5, 0.9))
        return [
            Stage(
                "features",
                config.feature_share,
                sampler,
                objectives.features,
                muon_and_adam(parts, rate),
            ),
            Stage(
                "audio",
                config.audio_share,
                sampler,
                objectives.audio,
                muon_and_adam(parts, rate / 10),
            ),
            Stage(
                "adversarial",
                config.adversarial_share,
                sampler,
                objectives.audio,
                muon_and_adam(parts, rate / 20),
                Adversary(judge, optimizer, _ADVERSARIAL_WEIGHT, feature_matching_weight=0.0),
            ),
        ]


class BaseRecipe(_FilterRecipe):
    """Trains the whole decoder, on many voices."""

    Config = BaseConfig
    default_steps = 6000
    fine_tuning_settings: ClassVar = {"learning_rate": 5e-4}

    def build_model(self) -> Model:
        trained = PhoneEncoder.of_model(self.config.phones_from)
        if not trained.config.causal:
            raise ZooError(f"the phone encoder of {self.config.phones_from} is not causal.")
        phones = StreamingPhoneEncoder(trained.config)
        phones.load_state_dict(trained.state_dict())
        return Model(
            chains.paper_analysis() | chains.paper_conversion(["voice"]) | {"phones": phones}
        )

    def load_base(self, source: str | PathLike[str]) -> Model:
        return super().load_base(chains.paper_chain_of(source))

    def adapt(self, model: Model, recordings: Sequence[Recording]) -> Model:
        """Give the model the folders' voices, with their registers."""
        groups = by_voice(recordings)
        voices = choose_voices(groups, self.config.voices, _MAX_FOUND_VOICES)
        return _with_voices(model, {name: groups[name] for name in voices})

    def stages(self, model: Model) -> list[Stage]:
        decoder = model.part(FilterDecoder)
        sampler = DistillationSampler(model, self.config.batch_size, self.config.foreign_size)
        return self._stages(decoder, [decoder.listener, decoder.painter], sampler)


class OutputHeadRecipe(_FilterRecipe):
    """Trains the output head alone, on one voice. The trunk keeps what it knows of others.

    The recipe `rtsvc-filter` hands it a model of the paper's chain, and its own settings.
    """

    def build_model(self) -> Model:
        return Model(chains.paper_analysis() | chains.paper_conversion(["voice"]))

    def adapt(self, model: Model, recordings: Sequence[Recording]) -> Model:
        """Give the model one voice, which all the recordings are taken to be."""
        name = self.config.voice or choose_voices(by_voice(recordings), (), 1)[0] or "voice"
        model = _with_voices(model, {name: list(recordings)})
        decoder = model.part(FilterDecoder)
        decoder.config = replace(decoder.config, change_gain=_LONE_CHANGE_GAIN)
        return model

    def stages(self, model: Model) -> list[Stage]:
        config, decoder = self.config, model.part(FilterDecoder)
        converter = load(chains.paper_chain_of(config.others_from))
        sampler = BacktranslationSampler(model, config.batch_size, config.foreign_size, converter)
        return self._stages(decoder, [decoder.painter], sampler)
