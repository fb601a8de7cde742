"""The losses on audio: equations 13 to 19."""

import functools
from collections.abc import Sequence
from dataclasses import replace

import torch
from torch import Tensor
from torch.optim import Optimizer

from zoo.training import Adversary, MultiResolutionSpectralLoss, MultiScaleDiscriminator, Stage

_RESOLUTIONS = [(2**power, 2**power // 4) for power in range(6, 12)]


@functools.cache
def _spectral_loss(device: torch.device) -> MultiResolutionSpectralLoss:
    with torch.inference_mode(False):
        return MultiResolutionSpectralLoss(_RESOLUTIONS, floor_rms=1e-3).to(device)


def spectrogram_loss(generated: Tensor, target: Tensor) -> Tensor:
    """The multi-spectrogram loss of equation 13, between two signals (batch, time).

    It has six resolutions, and is blind to what lies 60 dB below each target's level.
    """
    scale = 1 / target.square().mean(dim=1, keepdim=True).sqrt().clamp(min=1e-3)
    return _spectral_loss(target.device)(generated * scale, target * scale)


def with_adversary(stage: Stage, share: float, optimizers: Sequence[Optimizer]) -> Stage:
    """A stage on audio once more, now also against the discriminator of section 3.3.2."""
    judge = MultiScaleDiscriminator(max_width=256)
    adversary = Adversary(judge, torch.optim.Adam(judge.parameters(), 1e-4, (0.5, 0.9)))
    return replace(
        stage, name="adversarial", share=share, optimizers=optimizers, adversary=adversary
    )
