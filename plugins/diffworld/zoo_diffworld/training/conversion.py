"""The four voice conversion systems of the paper's Table 1."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from os import PathLike
from typing import ClassVar, Literal, cast

import torch
from torch import Tensor, nn

from zoo import Call, Model, ZooError, component
from zoo.authoring import Component
from zoo.training import Batch, Outcome, Recording, Stage, by_voice, choose_voices, muon_and_adam
from zoo_diffworld import chains
from zoo_diffworld.analysis.reference import recordings_register_hz
from zoo_diffworld.analysis.world_mel import TRAINED_MEL
from zoo_diffworld.networks import timbre
from zoo_diffworld.networks.conversion_decoder import ConversionDecoder
from zoo_diffworld.networks.global_variance import GlobalVariancePostfilter
from zoo_diffworld.networks.phone_encoder import PhoneEncoder
from zoo_diffworld.networks.speaker_encoder import SpeakerEncoder
from zoo_diffworld.networks.voice_statistics import VoiceStatistics
from zoo_diffworld.specs import CONVERSION_FRAME_RATE, TRAINED_RATE
from zoo_diffworld.training.audio_losses import new_adversary, spectrogram_loss
from zoo_diffworld.training.conversion_batches import VoiceSampler
from zoo_diffworld.training.distillation import KnnDistillation
from zoo_diffworld.training.recordings import WorldRecipe, controls, run_from
from zoo_diffworld.training.speaker_perturbation import render

MAX_FOUND_VOICES = 16
_EMBEDDED_FRAMES = 6000
_FEATURE_WEIGHT = 10.0


@dataclass(frozen=True)
class ConversionRecipeConfig:
    """The settings of the conversion recipes. A share is a stage's part of the budget."""

    voices: tuple[str, ...] = ()
    """The folders that the model offers as `voice`. By default, the 16 that hold the most."""
    phones_from: str = "diffworld-svc"
    """The model whose phone encoder is copied. It does not train."""
    feature_share: float = 0.85
    audio_share: float = 0.15
    adversarial_share: float = 0.0
    learning_rate: float = 2e-3
    batch_size: int = 4
    """Segments of 2.2 s that are to come back as they were."""
    taught_size: int = 12
    """Segments distilled from kNN matching, beside those. With 0, wav2vec2 is not downloaded."""


def _feature_loss(made: Tensor, wanted: Tensor, bandwidth_hz: Tensor) -> Tensor:
    """Equation 12, on what was recorded, with less weight on pauses and on the deepest valleys."""
    recorded = TRAINED_MEL.centres_hz.to(made) < 0.92 * bandwidth_hz[:, None, None]
    level = timbre.level(wanted)
    weights = recorded * (1 + 0.5 * (level - level.amax(dim=1, keepdim=True))).clamp(min=0.15)
    weights = weights * (1.2 + 0.3 * (wanted - level)).clamp(min=0.2)
    return _FEATURE_WEIGHT * (weights * (made - wanted).square()).sum() / weights.sum()


def _statistics(recordings: Sequence[Recording]) -> tuple[Tensor, Tensor]:
    takes = [VoiceStatistics(recording["world_mel"], recording["f0"]) for recording in recordings]
    # At one gain, or a loud take would count for all.
    whole = VoiceStatistics(
        torch.cat([take.shapes + take.loudness for take in takes]),
        torch.cat([take.f0_hz for take in takes]),
    )
    return whole.mean, whole.covariance


class _Objectives:
    def __init__(self, model: Model, has_oracle_targets: bool) -> None:
        self.model, self.has_oracle_targets = model, has_oracle_targets

    def _converted(self, batch: Batch, call: Call) -> tuple[Tensor, dict[str, Tensor]]:
        encoder = cast(SpeakerEncoder, self.model.components["speaker"])
        decoder = cast(ConversionDecoder, self.model.components["decoder"])
        heard = encoder.embed(batch["example_mel"], batch["example_f0"], call)
        voice = batch["voice"]
        heard = nn.functional.pad(heard, (0, 0, 0, len(voice) - len(heard)))
        speaker = torch.where(voice[:, None] >= 0, encoder.embeddings[voice], heard)
        inputs = {
            "world_mel": batch["perturbed_mel"],
            "f0": batch["perturbed_f0"],
            "target_f0": batch["target_f0"],
            "phones": batch["phones"],
            "speaker": speaker[:, None].expand(*batch["f0"].shape, -1),
        }
        mel = decoder(inputs, call)["converted_mel"]
        return mel, {"features": _feature_loss(mel, batch["target_mel"], batch["bandwidth_hz"])}

    def features(self, batch: Batch, call: Call) -> Outcome:
        """The loss on the mel, equation 12."""
        return Outcome(self._converted(batch, call)[1])

    def audio(self, batch: Batch, call: Call) -> Outcome:
        """Equation 15: the loss on the mel, and that on the spectrograms of its audio."""
        mel, losses = self._converted(batch, call)
        target = batch["samples"]
        # Only the segments that are to come back as they were have a recording to compare with.
        mel, true_mel, f0_hz, aperiodicity = (
            values[: len(target)]
            for values in (mel, batch["world_mel"], batch["f0"], batch["band_aperiodicity"])
        )
        features = controls(f0_hz, mel, aperiodicity) | {"waveform": target}
        features["source_envelope"] = TRAINED_MEL.decompress(true_mel)
        labels = list(self.model.components)
        generated = run_from(self.model, labels[labels.index("morph") + 1], features, call)
        if self.has_oracle_targets:
            target = render(f0_hz, true_mel, aperiodicity, CONVERSION_FRAME_RATE, call)
        losses["spectrograms"] = spectrogram_loss(generated, target)
        return Outcome(losses, generated, target)


class ConversionRecipe(WorldRecipe):
    """E2E+DiffWORLDSynth: conversion through the plain synthesizer."""

    Config: ClassVar[type] = ConversionRecipeConfig
    default_steps = 6000
    fine_tuning_settings: ClassVar = {"learning_rate": 4e-4}
    vocoder: ClassVar[Literal["synth", "postnet", "excitation"]] = "synth"
    has_oracle_targets: ClassVar[bool] = False
    description = (
        "Voice conversion on WORLD's features (after Nercessian, 2022). The manual's page on "
        "diffworld says where each chain departs from the paper. Use a voice only with its "
        "owner's consent."
    )

    def build_model(self) -> Model:
        rates = {"sample_rate": TRAINED_RATE, "frame_rate": CONVERSION_FRAME_RATE}
        parts: dict[str, Component] = chains.analysis(TRAINED_RATE, CONVERSION_FRAME_RATE) | {
            "mfcc": component("mfcc")
        }
        if self.vocoder == "excitation":
            parts["source"] = component("diffworld.source", **rates)
        parts |= {
            "compress": component("diffworld.compress", **rates),
            "phones": PhoneEncoder.of_model(self.config.phones_from),
            "speaker": component("diffworld.speaker", pitch=self.vocoder != "excitation"),
            "decoder": component("diffworld.conversion_decoder"),
            "restorer": component("diffworld.restorer"),
            "morph": component("diffworld.morph"),
        }
        if self.vocoder == "excitation":
            return Model(parts | {"filter": component("diffworld.excitation_filter", **rates)})
        if self.vocoder == "synth":
            return Model(parts | chains.synthesis(TRAINED_RATE, CONVERSION_FRAME_RATE))
        parts |= chains.synthesis(**rates, is_draft=True)
        parts["postnet"] = component("diffworld.temporal_postnet")
        return Model(parts | {"response": component("diffworld.impulse_response")})

    def load_base(self, source: str | PathLike[str]) -> Model:
        """From `diffworld-svc`, these chains start at its weights for the WORLD chain."""
        return super().load_base(chains.world_chain_of(source))

    @torch.no_grad()
    def adapt(self, model: Model, recordings: Sequence[Recording]) -> Model:
        """Give the model the folders' voices, with their registers and statistics."""
        groups = by_voice(recordings)
        voices = choose_voices(groups, self.config.voices, MAX_FOUND_VOICES)
        old = cast(SpeakerEncoder, model.components["speaker"])
        new = SpeakerEncoder(replace(old.config, voices=voices))
        new.trunk, new.project = old.trunk, old.project
        restorer = GlobalVariancePostfilter(
            replace(
                cast(GlobalVariancePostfilter, model.components["restorer"]).config, voices=voices
            )
        )
        for index, name in enumerate(voices):
            mel, f0_hz = (torch.cat([r[key] for r in groups[name]]) for key in ("world_mel", "f0"))
            new.registers_hz[index] = recordings_register_hz(groups[name])
            if new.registers_hz[index].isnan():
                raise ZooError(f"the recordings of {name!r} hold no voiced sound.")
            restorer.means[index], restorer.covariances[index] = _statistics(groups[name])
            if name in old.config.voices:
                new.embeddings[index] = old.embeddings[old.config.voices.index(name)]
            elif model.history:
                heard = slice(_EMBEDDED_FRAMES)
                new.embeddings[index] = new.embed(mel[None, heard], f0_hz[None, heard], Call())[0]
        return Model(
            cast(dict[str, Component], dict(model.components))
            | {"speaker": new, "restorer": restorer}
        )

    def stages(self, model: Model) -> list[Stage]:
        config, parts, rate = self.config, model.components, self.config.learning_rate
        objectives = _Objectives(model, self.has_oracle_targets)
        voices = cast(SpeakerEncoder, parts["speaker"]).config.voices
        frames = VoiceSampler(
            model,
            voices,
            config.batch_size,
            config.taught_size,
            KnnDistillation(next(model.parameters()).device),
        )
        audio = replace(frames, needs_audio=True)
        converter: list[nn.Module] = [parts["speaker"], parts["decoder"]]
        whole = converter + [parts[label] for label in ("postnet", "response") if label in parts]
        return [
            Stage(
                "features",
                config.feature_share,
                frames,
                objectives.features,
                muon_and_adam(converter, rate),
            ),
            Stage(
                "audio",
                config.audio_share,
                audio,
                objectives.audio,
                muon_and_adam(whole, rate / 10),
            ),
            Stage(
                "adversarial",
                config.adversarial_share,
                audio,
                objectives.audio,
                muon_and_adam(whole, rate / 20),
                new_adversary(),
            ),
        ]


@dataclass(frozen=True)
class AdversarialConfig(ConversionRecipeConfig):
    """The conversion settings, with a share for the adversarial stage."""

    feature_share: float = 0.4
    audio_share: float = 0.2
    adversarial_share: float = 0.4


class PostnetGanRecipe(ConversionRecipe):
    """E2E+DiffWORLDSynth+Postnet+GAN: with the temporal postnet and a discriminator."""

    Config = AdversarialConfig
    vocoder = "postnet"


class OracleRecipe(ConversionRecipe):
    """E2E+DiffWORLDSynth+Oracle: the targets are synthesized from the true features."""

    has_oracle_targets = True


class ExcitationRecipe(ConversionRecipe):
    """E2E+DiffWORLDExcite. Its model changes the timbre alone, and has no `pitch_shift`."""

    vocoder = "excitation"
