"""The paper's own postnet, trained on true features: section 4.1."""

from zoo import Model
from zoo_diffworld import chains
from zoo_diffworld.training.postnet import PostnetRecipe


class TemporalPostnetRecipe(PostnetRecipe):
    """Trains the postnet that works on samples."""

    description = "A WORLD vocoder with the postnet of Nercessian (2022), which works on samples."

    def build_model(self) -> Model:
        return chains.postnet_vocoder("diffworld.temporal_postnet")
