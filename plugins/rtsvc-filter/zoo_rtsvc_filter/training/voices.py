"""The recipe `rtsvc-filter-voices`, which trains all of the shipped chain but its encoder."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from zoo import Model, load
from zoo.training import Recording, Stage, by_voice, choose_voices
from zoo_diffworld.api import Acoustics, AcousticsConfig
from zoo_rtsvc_filter import chains
from zoo_rtsvc_filter.networks.converter import Converter
from zoo_rtsvc_filter.networks.voices import with_voices
from zoo_rtsvc_filter.training.recordings import MeasuringRecipe
from zoo_rtsvc_filter.training.stages import converter_stages

_MAX_FOUND_VOICES = 4


@dataclass(frozen=True)
class VoicesConfig(AcousticsConfig):
    """The settings of `rtsvc-filter-voices`. A share is a stage's part of the budget."""

    voices: tuple[str, ...] = ()
    """The folders that the model offers as `voice`. By default, the 4 that hold the most."""
    feature_share: float = 0.7
    audio_share: float = 0.1
    adversarial_share: float = 0.2
    learning_rate: float = 2.5e-3
    batch_size: int = 24
    """Segments of 2.6 s, each with up to 30 s of examples."""


class VoicesRecipe(MeasuringRecipe):
    """Trains all but the encoder. It needs many voices, a folder each."""

    Config = VoicesConfig
    default_steps = 20_000
    gpu_batch_size = 96
    fine_tuning_settings: ClassVar = {"learning_rate": 1.5e-3}

    def build_model(self) -> Model:
        converter = Converter()
        converter.network.content = load("rtsvc-filter").part(Converter).network.content
        return chains.conversion(converter)

    def adapt(self, model: Model, recordings: Sequence[Recording]) -> Model:
        """Give the model the folders' voices."""
        groups = by_voice(recordings)
        voices = choose_voices(groups, self.config.voices, _MAX_FOUND_VOICES)
        return with_voices(model, {name: groups[name] for name in voices})

    def stages(self, model: Model) -> list[Stage]:
        config, converter = self.config, model.part(Converter)
        shares = (config.feature_share, config.audio_share, config.adversarial_share)
        acoustics, size = Acoustics(config), config.batch_size
        return converter_stages(converter, acoustics, size, config.learning_rate, shares)
