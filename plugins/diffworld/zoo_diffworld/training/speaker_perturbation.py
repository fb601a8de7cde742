"""Speaker perturbation: random changes that make one voice stand for many."""

import numpy as np
import torch
from torch import Tensor

from zoo.dsp import sample_bins
from zoo.training import Batch, normal, uniform
from zoo_diffworld.analysis.world_mel import TRAINED_MEL, WorldMel
from zoo_diffworld.networks import timbre
from zoo_diffworld.networks.compression import regrid
from zoo_diffworld.specs import TRAINED_RATE

# Knots over the bands, and their spread in log10 magnitude.
_COLOURS = ((4, 0.22), (12, 0.18), (30, 0.14))
_CLASSES = 6


def smooth_curves(random: np.random.Generator, count: int, knots: int, points: int) -> Tensor:
    """Curves (count, points) of about unit spread, each through `knots` random values."""
    return regrid(normal(random, count, knots), points)


def _as_sung_at(world_mel: Tensor, f0_hz: Tensor, scale: WorldMel) -> Tensor:
    """What analysis would find at another pitch: the harmonics, with straight lines between."""
    harmonics = (scale.centres_hz / f0_hz[..., None]).clamp(min=1)
    below, above = (
        sample_bins(world_mel, scale.positions((harmonics.floor() + n) * f0_hz[..., None]))
        for n in (0, 1)
    )
    return torch.lerp(below, above, harmonics.frac())


def perturb_speaker(
    batch: Batch, strength: Tensor, random: np.random.Generator, scale: WorldMel = TRAINED_MEL
) -> dict[str, Tensor]:
    """The `perturbed_mel` and `perturbed_f0` that another speaker might make of a batch.

    It reads `world_mel` (batch, frames, bands) on `scale`, `f0` (batch, frames), and `phones`
    (batch, frames, classes). `strength` is (batch, 1, 1), from 0 to about 1.

    Everything that tells voices apart is moved at random: the tract's length, the overall colour,
    each phone's colour and level, the contrast, and the detail that a higher pitch would hide.
    """
    mel, phones, f0_hz = batch["world_mel"], batch["phones"], batch["f0"]
    count, frames, bands = mel.shape
    old_level, mel = timbre.level(mel), timbre.shape(mel)

    bends = 0.1 * normal(random, count, 1) + 0.045 * smooth_curves(random, count, 6, bands)
    mel = scale.warp(mel, (strength[:, 0] * bends).exp())
    is_raised = (uniform(random, 0, 1, count, 1) < 0.3 * strength[:, 0]) & (f0_hz > 0)
    raised_hz = (f0_hz * 2 ** uniform(random, 0.2, 1.5, count, 1)).clamp(60, 800)
    mel = torch.where(is_raised[..., None], _as_sung_at(mel, raised_hz, scale), mel)

    def curves(rows: int) -> Tensor:
        layers = (
            size * smooth_curves(random, count * rows, knots, bands) for knots, size in _COLOURS
        )
        return sum(layers, torch.zeros(())).view(count, rows, bands)

    # Phones that sound alike move alike, through a few random classes.
    classes = (phones @ normal(random, count, phones.shape[-1], _CLASSES)) / _CLASSES**0.5
    drift = regrid(normal(random, count, _CLASSES, 2 + frames // 12), frames).mT / _CLASSES**0.5
    mean = mel.mean(dim=1, keepdim=True)
    mel = (
        mean
        + (mel - mean) * (0.2 * strength * smooth_curves(random, count, 4, bands)[:, None]).exp()
    )
    mel = (
        mel
        + strength * curves(1)
        + 0.8 * strength * (0.7 * classes + 0.5 * drift) @ curves(_CLASSES)
    )
    is_narrow = uniform(random, 0, 1, count, 1, 1) < 0.15 * strength
    cut_hz = uniform(random, 5000, 11_000, count, 1, 1) * (scale.sample_rate / TRAINED_RATE)
    mel = mel - is_narrow * ((scale.centres_hz - cut_hz) / 200).clamp(0, 3)

    peak = old_level.amax(dim=1, keepdim=True)
    contrast = (0.25 * strength * normal(random, count, 1, 1)).exp()
    swing = (classes + 0.5 * drift) @ normal(random, count, _CLASSES, 1)
    change = (contrast - 1) * (old_level - peak).clamp(min=-2) + 0.25 * strength * swing
    # No network can know the gain, so the perturbation keeps it.
    change = change - (change * (2.3 * old_level).softmax(dim=1)).sum(dim=1, keepdim=True)
    return {
        "perturbed_mel": timbre.shape(mel) + old_level + change,
        "perturbed_f0": torch.where(is_raised, raised_hz, f0_hz),
    }
