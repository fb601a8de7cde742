"""One training loop for every plugin's recipes, and the losses that they share."""

from zoo.training.discriminator import MultiScaleDiscriminator
from zoo.training.loop import train
from zoo.training.losses import (
    MultiResolutionSpectralLoss,
    feature_matching_loss,
    hinge_discriminator_loss,
    hinge_generator_loss,
)
from zoo.training.recipe import Adversary, Batch, Outcome, Recipe, Recording, Stage

__all__ = [
    "Adversary",
    "Batch",
    "MultiResolutionSpectralLoss",
    "MultiScaleDiscriminator",
    "Outcome",
    "Recipe",
    "Recording",
    "Stage",
    "feature_matching_loss",
    "hinge_discriminator_loss",
    "hinge_generator_loss",
    "train",
]
