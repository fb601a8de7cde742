"""One training loop for every plugin's recipes, and the losses that they share."""

from zoo.training.discriminator import MultiScaleDiscriminator
from zoo.training.loop import train
from zoo.training.losses import (
    MultiResolutionSpectralLoss,
    feature_matching_loss,
    hinge_discriminator_loss,
    hinge_generator_loss,
)
from zoo.training.muon import muon_and_adam
from zoo.training.recipe import Adversary, Batch, Outcome, Recipe, Recording, Stage
from zoo.training.stepper import has_fast_bfloat16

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
    "has_fast_bfloat16",
    "hinge_discriminator_loss",
    "hinge_generator_loss",
    "muon_and_adam",
    "train",
]
