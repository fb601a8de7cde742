"""The recipe `rtsvc-filter-base`, which trains the decoder as an autoencoder (section 2.4)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import ClassVar

import torch

from zoo import Audio, Model, ZooError, load
from zoo.training import (
    Adversary,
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
from zoo_rtsvc_filter.paper.batches import Sampler, measure
from zoo_rtsvc_filter.paper.decoder import FilterDecoder
from zoo_rtsvc_filter.paper.objectives import on_audio, on_features
from zoo_rtsvc_filter.paper.phone_encoder import StreamingPhoneEncoder
from zoo_rtsvc_filter.paper.synth import FilterSynth
from zoo_rtsvc_filter.paper.target import Target, TargetConfig
from zoo_rtsvc_filter.specs import TRAINED_RATE
from zoo_rtsvc_filter.training.discriminator import SpectralDiscriminator

_MAX_FOUND_VOICES = 4
_ADVERSARIAL_WEIGHT = 0.5
# A lone voice has no others to be set apart from, so `voice_contrast` does nothing for it.
_LONE_CHANGE_GAIN = 1.5


@dataclass(frozen=True)
class PaperConfig:
    """The settings of `rtsvc-filter-base`. A share is a stage's part of the budget."""

    voices: tuple[str, ...] = ()
    """The folders that the model offers as `voice`. By default, the 4 that hold the most."""
    one_voice: bool = False
    """Take all recordings for one voice, and train only the output head of a trained model."""
    phones_from: str = "rtsvc-filter-paper"
    """The model whose phone encoder is copied. It does not train."""
    feature_share: float = 0.85
    audio_share: float = 0.1
    adversarial_share: float = 0.05
    learning_rate: float = 2e-3
    batch_size: int = 16
    """Stretches of 2.6 s."""


def _with_voices(model: Model, groups: Mapping[str, Sequence[Recording]]) -> Model:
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
    return model.with_parts(target=target, decoder=decoder)


class PaperRecipe(Recipe):
    """Trains the decoder of the chain of Figures 1 and 2, on a folder for each voice."""

    Config = PaperConfig
    default_steps = 6000
    gpu_batch_size = 64
    fine_tuning_settings: ClassVar = {"learning_rate": 5e-4}
    cache_key = "rtsvc-filter-base 2"
    description = (
        "Live voice conversion by a pitch shift and a neural filter (Nercessian and others, 2023). "
        "It departs from the paper as `rtsvc-filter-paper` does, whose card `zoo info "
        "rtsvc-filter-paper` prints. Use a voice only with its owner's consent."
    )

    def prepare(self, audio: Audio) -> Recording:
        """A file's samples, and its features as a stream would measure them."""
        return measure(audio)

    def labels(self, path: Path) -> Recording:
        return voice_label(path)

    def build_model(self) -> Model:
        trained = load(self.config.phones_from).part(PhoneEncoder)
        if not trained.config.causal:
            raise ZooError(f"the phone encoder of {self.config.phones_from} is not causal.")
        phones = StreamingPhoneEncoder(trained.config)
        phones.load_state_dict(trained.state_dict())
        networks = {"phones": phones, "target": Target(), "decoder": FilterDecoder()}
        return Model({**chains.front_end(), **networks, "synth": FilterSynth()})

    def adapt(self, model: Model, recordings: Sequence[Recording]) -> Model:
        """Give the model the folders' voices, with their registers."""
        groups, wanted = by_voice(recordings), self.config.voices
        if not self.config.one_voice:
            voices = choose_voices(groups, wanted, _MAX_FOUND_VOICES)
            return _with_voices(model, {name: groups[name] for name in voices})
        if not model.history or len(wanted) > 1:
            raise ZooError("one_voice takes at most one name, and needs --from rtsvc-filter-paper.")
        name = (wanted or choose_voices(groups, (), 1))[0] or "voice"
        model = _with_voices(model, {name: recordings})
        decoder = model.part(FilterDecoder)
        decoder.config = replace(decoder.config, change_gain=_LONE_CHANGE_GAIN)
        return model

    def stages(self, model: Model) -> list[Stage]:
        config, decoder = self.config, model.part(FilterDecoder)
        # With one voice, the trunk keeps what it knows of others.
        parts = [decoder.painter] if config.one_voice else [decoder.listener, decoder.painter]
        first, second, third = (
            muon_and_adam(parts, config.learning_rate / slower) for slower in (1, 10, 20)
        )
        judge = SpectralDiscriminator(TRAINED_RATE, 10_000)
        optimizer = torch.optim.Adam(judge.parameters(), 2e-4, betas=(0.5, 0.9))
        adversary = Adversary(judge, optimizer, _ADVERSARIAL_WEIGHT, feature_matching_weight=0.0)
        draw, audio = (
            Sampler(model, config.batch_size, config.one_voice),
            partial(on_audio, decoder),
        )
        stage = partial(Stage, prefetch=True, audio_seconds=draw.audio_seconds)
        return [
            stage("features", config.feature_share, draw, partial(on_features, decoder), first),
            stage("audio", config.audio_share, draw, audio, second),
            stage("adversarial", config.adversarial_share, draw, audio, third, adversary),
        ]
