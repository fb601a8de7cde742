"""The recipe `diffworld-svc`: a converter for given voices, on either of two chains."""

from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from typing import ClassVar, Literal, cast

from zoo import Model, load
from zoo.authoring import Component
from zoo.training import Recording, Stage, by_voice, choose_voices
from zoo_diffworld import chains
from zoo_diffworld.networks.retrieval_converter import RetrievalConverter
from zoo_diffworld.training.acoustics import Acoustics, AcousticsConfig
from zoo_diffworld.training.conversion import (
    MAX_FOUND_VOICES,
    ConversionRecipe,
    ConversionRecipeConfig,
)
from zoo_diffworld.training.retrieval import retrieval_stages, with_voices


@dataclass(frozen=True)
class SvcConfig(AcousticsConfig, ConversionRecipeConfig):
    """The conversion settings, and the choice of chain."""

    chain: Literal["filter", "world"] = "filter"
    """The shipped chain, which filters the recording, or the paper's plain WORLD chain."""
    train_predictor: bool = False
    """Whether fine-tuning the filter chain changes more than the voices' own embeddings.

    The predictor also describes the source. On a few voices it forgets the others.
    """


def _filters(model: Model) -> bool:
    return any(isinstance(part, RetrievalConverter) for part in model.components.values())


class SvcRecipe(ConversionRecipe):
    """A model that is fine-tuned or resumed keeps the chain that it has."""

    Config: ClassVar[type] = SvcConfig
    tracker = chains.NEURAL_TRACKER
    cache_key = f"{ConversionRecipe.cache_key} with {tracker}"

    @property
    def _wants_world(self) -> bool:
        # Only the WORLD chain has a phone encoder.
        return self.config.chain == "world" or self.config.phones_from != SvcConfig.phones_from

    def build_model(self) -> Model:
        if self._wants_world:
            return super().build_model()
        converter = RetrievalConverter()
        converter.content = load("diffworld-svc").part(RetrievalConverter).content
        return chains.filter_conversion(converter)

    def load_base(self, source: str | PathLike[str]) -> Model:
        """A base of either chain will do."""
        if not self._wants_world and _filters(base := load(source)):
            return base
        return ConversionRecipe(self.config).load_base(source)

    def adapt(self, model: Model, recordings: Sequence[Recording]) -> Model:
        """Give the model the folders' voices."""
        if not _filters(model):
            return super().adapt(model, recordings)
        groups = by_voice(recordings)
        voices = choose_voices(groups, self.config.voices, MAX_FOUND_VOICES)
        converter = with_voices(model.part(RetrievalConverter), {v: groups[v] for v in voices})
        return Model(cast(dict[str, Component], dict(model.components)) | {"converter": converter})

    def stages(self, model: Model) -> list[Stage]:
        if not _filters(model):
            return super().stages(model)
        # This chain has no stage on audio and distils nothing, so those parts go to the rest.
        config = self.config
        shares = (config.feature_share + config.audio_share, config.adversarial_share)
        converter, size = model.part(RetrievalConverter), config.batch_size + config.taught_size
        trains_predictor = config.train_predictor or not model.history
        return retrieval_stages(
            converter, Acoustics(config), size, config.learning_rate, shares, trains_predictor
        )
