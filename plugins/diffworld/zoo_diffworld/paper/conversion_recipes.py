"""The four voice conversion systems of the paper's Table 1."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from os import PathLike
from typing import ClassVar, cast

import torch
from torch import Tensor

from zoo import Call, Model, ZooError, load
from zoo.authoring import Component
from zoo.training import Batch, Outcome, Recording, Stage, by_voice, choose_voices, muon_and_adam
from zoo_diffworld.analysis.reference import recordings_register_hz
from zoo_diffworld.analysis.world_mel import TRAINED_MEL
from zoo_diffworld.networks.phone_encoder import PhoneEncoder
from zoo_diffworld.paper import chains
from zoo_diffworld.paper.conversion_batches import VoiceSampler
from zoo_diffworld.paper.speaker_encoder import SpeakerEncoder
from zoo_diffworld.training.audio_losses import spectrogram_loss, with_adversary
from zoo_diffworld.training.envelope_losses import recorded_bands, squared_mel_loss
from zoo_diffworld.training.recordings import (
    MAX_FOUND_VOICES,
    WorldRecipe,
    controls,
    render,
    run_from,
)

_EMBEDDED_FRAMES = 6000


@dataclass(frozen=True)
class ConversionRecipeConfig:
    """The settings of the conversion recipes. A share is a stage's part of the budget."""

    voices: tuple[str, ...] = ()
    """The folders that the model offers as `voice`. By default, the 16 that hold the most."""
    phones_from: str = "diffworld-svc-paper"
    """The model whose phone encoder is copied. It does not train."""
    feature_share: float = 0.85
    audio_share: float = 0.15
    adversarial_share: float = 0.0
    learning_rate: float = 2e-3
    batch_size: int = 4
    """Segments of 2.2 s."""


def _converted(model: Model, batch: Batch, call: Call) -> tuple[Tensor, dict[str, Tensor]]:
    """The decoder's mel, and its loss. A `voice` of -1 is a stranger, known by an example."""
    encoder, voice = model.part(SpeakerEncoder), batch["voice"]
    heard = encoder.embed(batch["example_mel"], batch["example_f0"], call)
    speaker = torch.where(voice[:, None] >= 0, encoder.embeddings[voice], heard)
    inputs = {
        "world_mel": batch["perturbed_mel"],
        "f0": batch["perturbed_f0"],
        "target_f0": batch["f0"],
        "phones": batch["phones"],
        "speaker": speaker[:, None].expand(*batch["f0"].shape, -1),
    }
    mel = model.components["decoder"](inputs, call)["converted_mel"]
    recorded = recorded_bands(mel, batch["bandwidth_hz"])
    return mel, {"features": squared_mel_loss(mel, batch["world_mel"], recorded)}


class ConversionRecipe(WorldRecipe):
    """E2E+DiffWORLDSynth: an autoencoder that is trained through the plain synthesizer."""

    Config: ClassVar[type] = ConversionRecipeConfig
    default_steps = 6000
    gpu_batch_size = 32
    fine_tuning_settings: ClassVar = {"learning_rate": 4e-4}
    chain = staticmethod(chains.through_synthesizer)
    description = (
        "Voice conversion on WORLD's features (after Nercessian, 2022). The card that "
        "`zoo info diffworld-svc-paper` prints says where its blocks depart from the paper. Use a "
        "voice only with its owner's consent."
    )

    def build_model(self) -> Model:
        return self.chain(PhoneEncoder.of_model(self.config.phones_from))

    def load_base(self, source: str | PathLike[str]) -> Model:
        """A base loses its post-filter, `restorer`, which knows only the voices that it had."""
        base = load(source)
        parts = cast(dict[str, Component], dict(base.components))
        parts.pop("restorer", None)
        if list(parts) != list(self.build_model().components):
            raise ZooError(f"this recipe cannot fine-tune {source}: its components differ.")
        model = Model(parts)
        model.history, model.card = base.history, base.card
        return model

    @torch.no_grad()
    def adapt(self, model: Model, recordings: Sequence[Recording]) -> Model:
        """Give the model the folders' voices, with their registers."""
        groups = by_voice(recordings)
        voices = choose_voices(groups, self.config.voices, MAX_FOUND_VOICES)
        old = model.part(SpeakerEncoder)
        new = SpeakerEncoder(replace(old.config, voices=voices))
        new.trunk, new.project = old.trunk, old.project
        for index, name in enumerate(voices):
            mel, f0_hz = (torch.cat([r[key] for r in groups[name]]) for key in ("world_mel", "f0"))
            new.registers_hz[index] = recordings_register_hz(groups[name])
            if new.registers_hz[index].isnan():
                raise ZooError(f"the recordings of {name!r} hold no voiced sound.")
            if name in old.config.voices:
                new.embeddings[index] = old.embeddings[old.config.voices.index(name)]
            elif model.history:
                heard = slice(_EMBEDDED_FRAMES)
                new.embeddings[index] = new.embed(mel[None, heard], f0_hz[None, heard], Call())[0]
        return model.with_parts(speaker=new)

    def target_audio(self, batch: Batch, call: Call) -> Tensor:
        """What the output (batch, time) is compared with."""
        return batch["samples"]

    def _on_audio(self, model: Model, batch: Batch, call: Call) -> Outcome:
        """Equation 15: the loss on the mel, and that on the spectrograms of its audio."""
        mel, losses = _converted(model, batch, call)
        features = controls(batch["f0"], mel, batch["band_aperiodicity"]) | {
            "waveform": batch["samples"],
            "source_envelope": TRAINED_MEL.decompress(batch["world_mel"]),
        }
        labels = list(model.components)
        generated = run_from(model, labels[labels.index("morph") + 1], features, call)
        target = self.target_audio(batch, call)
        losses["spectrograms"] = spectrogram_loss(generated, target)
        return Outcome(losses, generated, target)

    def stages(self, model: Model) -> list[Stage]:
        config, parts, rate = self.config, model.components, self.config.learning_rate
        converter = [parts["speaker"], parts["decoder"]]
        whole = converter + [parts[label] for label in ("postnet", "response") if label in parts]
        draw = VoiceSampler(model, config.batch_size)
        stage = partial(Stage, prefetch=True, audio_seconds=draw.audio_seconds)
        features = stage(
            "features",
            config.feature_share,
            draw,
            lambda batch, call: Outcome(_converted(model, batch, call)[1]),
            muon_and_adam(converter, rate),
        )
        audio = stage(
            "audio",
            config.audio_share,
            replace(draw, needs_audio=True),
            partial(self._on_audio, model),
            muon_and_adam(whole, rate / 10),
        )
        adversarial = with_adversary(
            audio, config.adversarial_share, muon_and_adam(whole, rate / 20)
        )
        return [features, audio, adversarial]


@dataclass(frozen=True)
class AdversarialConfig(ConversionRecipeConfig):
    """The conversion settings, with a share for the adversarial stage."""

    feature_share: float = 0.4
    audio_share: float = 0.2
    adversarial_share: float = 0.4


class PostnetGanRecipe(ConversionRecipe):
    """E2E+DiffWORLDSynth+Postnet+GAN: with the temporal postnet and a discriminator."""

    Config = AdversarialConfig
    chain = staticmethod(chains.through_postnet)


class OracleRecipe(ConversionRecipe):
    """E2E+DiffWORLDSynth+Oracle: the targets are synthesized from the true features."""

    def target_audio(self, batch: Batch, call: Call) -> Tensor:
        return render(batch["f0"], batch["world_mel"], batch["band_aperiodicity"], call)


class ExcitationRecipe(ConversionRecipe):
    """E2E+DiffWORLDExcite. Its model changes the timbre alone, and has no `pitch_shift`."""

    chain = staticmethod(chains.through_excitation)
