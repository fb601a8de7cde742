"""One training loop for every plugin's recipes, and the data and losses that they share."""

from zoo.training.augmentation import equalize, normal, uniform
from zoo.training.discriminator import MultiScaleDiscriminator
from zoo.training.loop import train
from zoo.training.losses import (
    MultiResolutionSpectralLoss,
    feature_matching_loss,
    hinge_discriminator_loss,
    hinge_generator_loss,
)
from zoo.training.muon import muon_and_adam
from zoo.training.precision import has_fast_bfloat16
from zoo.training.recipe import Adversary, Batch, Outcome, Recipe, Recording, Stage
from zoo.training.recordings import by_voice, choose_voices, resampled_recording, voice_label
from zoo.training.segments import (
    cut_segment,
    draw_frames,
    draw_recordings,
    draw_voices,
    samples_of_frames,
    stack_segments,
)

__all__ = [
    "Adversary",
    "Batch",
    "MultiResolutionSpectralLoss",
    "MultiScaleDiscriminator",
    "Outcome",
    "Recipe",
    "Recording",
    "Stage",
    "by_voice",
    "choose_voices",
    "cut_segment",
    "draw_frames",
    "draw_recordings",
    "draw_voices",
    "equalize",
    "feature_matching_loss",
    "has_fast_bfloat16",
    "hinge_discriminator_loss",
    "hinge_generator_loss",
    "muon_and_adam",
    "normal",
    "resampled_recording",
    "samples_of_frames",
    "stack_segments",
    "train",
    "uniform",
    "voice_label",
]
