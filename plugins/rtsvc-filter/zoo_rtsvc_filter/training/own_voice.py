"""The recipe `rtsvc-filter`, which fine-tunes a model on one voice."""

from collections.abc import Sequence
from dataclasses import dataclass

from zoo import Model
from zoo.training import Recording, Stage, by_voice, choose_voices
from zoo_diffworld.api import Acoustics, AcousticsConfig
from zoo_rtsvc_filter import chains
from zoo_rtsvc_filter.networks.converter import Converter
from zoo_rtsvc_filter.networks.voices import with_voices
from zoo_rtsvc_filter.training.recordings import MeasuringRecipe
from zoo_rtsvc_filter.training.stages import converter_stages

# A voice's own weights start at zero, and have further to go than those of a trained head.
_VOICE_RATE_FACTOR = 6


@dataclass(frozen=True)
class OwnVoiceConfig:
    """The settings of `rtsvc-filter`. A share is a stage's part of the budget."""

    voice: str = ""
    """Its name in the model. By default, that of the folder that holds most of the recordings."""
    feature_share: float = 1.0
    adversarial_share: float = 0.0
    learning_rate: float = 1e-3
    batch_size: int = 12


class OwnVoiceRecipe(MeasuringRecipe):
    """Trains a voice's embedding and the offsets of its table. The networks stay as they are."""

    Config = OwnVoiceConfig
    default_base = "rtsvc-filter"
    default_steps, default_minutes = 600, 10
    gpu_batch_size = 48

    def build_model(self) -> Model:
        return chains.conversion(Converter())

    def adapt(self, model: Model, recordings: Sequence[Recording]) -> Model:
        """Give the model one voice, which all the recordings are taken to be."""
        name = self.config.voice or choose_voices(by_voice(recordings), (), 1)[0] or "voice"
        return with_voices(model, {name: recordings})

    def stages(self, model: Model) -> list[Stage]:
        config, converter = self.config, model.part(Converter)
        shares, size = (config.feature_share, 0.0, config.adversarial_share), config.batch_size
        rate, acoustics = _VOICE_RATE_FACTOR * config.learning_rate, Acoustics(AcousticsConfig())
        return converter_stages(converter, acoustics, size, rate, shares, is_one_voice=True)
