"""The recipe `diffworld-svc`: a converter for given voices, which filters the recording."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from zoo import Model, load
from zoo.training import Recording, Stage, by_voice, choose_voices
from zoo_diffworld import chains
from zoo_diffworld.networks.retrieval_converter import RetrievalConverter
from zoo_diffworld.training.recordings import MAX_FOUND_VOICES, WorldRecipe
from zoo_diffworld.training.retrieval import RetrievalRecipeConfig, retrieval_stages, with_voices


@dataclass(frozen=True)
class SvcConfig(RetrievalRecipeConfig):
    """The settings of `diffworld-svc`."""

    learning_rate: float = 2e-3
    voices: tuple[str, ...] = ()
    """The folders that the model offers as `voice`. By default, the 16 that hold the most."""
    train_predictor: bool = False
    """Whether fine-tuning changes more than the voices' own embeddings.

    The predictor also describes the source. On a few voices it forgets the others.
    """


class SvcRecipe(WorldRecipe):
    """Stores each folder's voice in the converter, and learns an embedding of it."""

    Config = SvcConfig
    default_steps = 6000
    gpu_batch_size = 64
    fine_tuning_settings: ClassVar = {"learning_rate": 4e-4}
    tracker = chains.NEURAL_TRACKER
    cache_key = f"{WorldRecipe.cache_key} with {tracker}"
    description = (
        "Conversion to given voices, by filtering the recording (after Nercessian, 2022). It "
        "departs from the paper as `diffworld-svc` does, whose card `zoo info diffworld-svc` "
        "prints. Use a voice only with its owner's consent."
    )

    def build_model(self) -> Model:
        converter = RetrievalConverter()
        converter.content = load("diffworld-svc").part(RetrievalConverter).content
        return chains.filter_conversion(converter)

    def adapt(self, model: Model, recordings: Sequence[Recording]) -> Model:
        """Give the model the folders' voices."""
        groups = by_voice(recordings)
        voices = choose_voices(groups, self.config.voices, MAX_FOUND_VOICES)
        converter = with_voices(model.part(RetrievalConverter), {v: groups[v] for v in voices})
        return model.with_parts(converter=converter)

    def stages(self, model: Model) -> list[Stage]:
        return retrieval_stages(
            model, self.config, self.config.train_predictor or not model.history
        )
