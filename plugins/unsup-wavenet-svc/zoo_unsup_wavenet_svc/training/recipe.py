"""The recipe `unsup-wavenet-svc`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import ClassVar

from torch import nn

from zoo import Audio, Model
from zoo.training import Recipe, Recording, Stage, muon_and_adam, voice_label
from zoo_unsup_wavenet_svc import chains
from zoo_unsup_wavenet_svc.networks.decoder import EnvelopeDecoder
from zoo_unsup_wavenet_svc.networks.encoder import MelEncoder
from zoo_unsup_wavenet_svc.networks.excitation import SubbandExcitation
from zoo_unsup_wavenet_svc.networks.singers import Singers
from zoo_unsup_wavenet_svc.specs import FRAME_RATE
from zoo_unsup_wavenet_svc.training.batches import SEGMENT_FRAMES, BatchSampler
from zoo_unsup_wavenet_svc.training.embeddings import describe_singers, fit_embeddings
from zoo_unsup_wavenet_svc.training.objective import Objective
from zoo_unsup_wavenet_svc.training.recordings import prepare
from zoo_unsup_wavenet_svc.training.speaker_sampler import SpeakerSampler, with_singers


@dataclass(frozen=True)
class ConverterRecipeConfig:
    """The settings of `unsup-wavenet-svc`. A share is a stage's part of the budget."""

    voices: tuple[str, ...] = ()
    """The folders that the model offers as `voice`. By default, the 16 that hold the most."""
    excitation_share: float = 0.25
    """The WaveNet warms up alone."""
    envelope_share: float = 0.25
    """Then the rest does, which is much cheaper without it."""
    phase_one_share: float = 0.2
    backtranslation: bool = True
    """Without it, phase two goes on as phase one. This and the next two are Table 4's switches."""
    mixup: bool = True
    augmentation: bool = True
    phase_two_share: float = 0.3
    disguise: bool = True
    """Whether the encoder's input goes through speaker perturbation."""
    confusion_weight: float = 0.03
    latent_channels: int = 16
    latent_noise: float = 0.3
    learning_rate: float = 2e-3
    batch_size: int = 24
    """Segments of 1.28 s."""
    crops: int = 24
    """For the WaveNet, of 140 ms each."""
    sampled: int = 1
    """How many of a step's backtranslations go through the WaveNet, and not only the envelope."""


class ConverterRecipe(Recipe):
    """Warms up the model's two halves, then trains in the phases of section 3.1."""

    Config: ClassVar[type] = ConverterRecipeConfig
    default_steps = 30_000
    gpu_batch_size = 96
    fine_tuning_settings: ClassVar = {
        "excitation_share": 0,
        "envelope_share": 0,
        "learning_rate": 7e-4,
    }
    cache_key = "unsup-wavenet-svc 4"
    description = (
        "Unsupervised voice conversion with a WaveNet autoencoder (after Nachmani and Wolf, 2019). "
        "It departs from the paper as `unsup-wavenet-svc` does, whose card `zoo info "
        "unsup-wavenet-svc` prints. Use a voice only with its owner's consent."
    )

    def build_model(self) -> Model:
        return Model(chains.converter(self.config.latent_channels))

    def prepare(self, audio: Audio) -> Recording:
        """A file's frames, its noise, and where its pulses fall."""
        return prepare(audio)

    def labels(self, path: Path) -> Recording:
        return voice_label(path)

    def adapt(self, model: Model, recordings: Sequence[Recording]) -> Model:
        """Give the table a row for each folder, and measure the registers."""
        known = model.part(Singers).config.voices
        adapted = with_singers(model, self.config.voices, recordings)
        singers = adapted.part(Singers)
        describe_singers(singers, recordings, is_new=not model.history)
        if model.history and singers is not model.part(Singers):
            fit_embeddings(adapted, recordings, known)
        return adapted

    def stages(self, model: Model) -> list[Stage]:
        config, singers, wavenet = self.config, model.part(Singers), model.part(SubbandExcitation)
        if config.batch_size < 2 or config.crops < 1 or config.sampled < 0:
            raise ValueError("it needs batch_size >= 2, crops >= 1 and sampled >= 0")
        speakers = SpeakerSampler(singers, config.mixup)
        whole = BatchSampler(
            speakers, config.batch_size, config.crops, config.augmentation, config.disguise
        )
        first = Objective(model, config.confusion_weight, config.latent_noise)
        count = config.batch_size // 2 * config.backtranslation
        second = replace(first, backtranslated=count, sampled=min(count, config.sampled))
        slow: list[nn.Module] = [model.part(MelEncoder).stack, singers, model.part(EnvelopeDecoder)]
        fast: list[nn.Module] = [wavenet.network, wavenet.hear_frame, wavenet.hear_singer]

        unperturbed, uncropped = replace(whole, is_perturbed=False), replace(whole, crops=0)
        # The last two columns are what a stage trains, and its factor on the learning rate.
        plan = (
            ("excitation", config.excitation_share, unperturbed, first.excitation, fast, 1.5),
            ("envelope", config.envelope_share, uncropped, first.autoencoder, slow, 1),
            ("phase_one", config.phase_one_share, whole, first.autoencoder, slow + fast, 0.5),
            ("phase_two", config.phase_two_share, whole, second.autoencoder, slow + fast, 0.5),
        )
        seconds = config.batch_size * SEGMENT_FRAMES / FRAME_RATE
        stage = partial(Stage, prefetch=True, audio_seconds=seconds)
        return [
            stage(name, share, draw, objective, muon_and_adam(parts, scale * config.learning_rate))
            for name, share, draw, objective, parts, scale in plan
        ]
