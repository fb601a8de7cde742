"""The losses on audio: equations 13 to 19."""

from collections.abc import Sequence

import torch
from torch import Tensor
from torch.optim import Optimizer

from zoo.training import Adversary, MultiResolutionSpectralLoss, MultiScaleDiscriminator, Stage

_RESOLUTIONS = [(2**power, 2**power // 4) for power in range(6, 12)]


def spectrogram_loss(generated: Tensor, target: Tensor) -> Tensor:
    """The multi-spectrogram loss of equation 13, between two signals (batch, time).

    It has six resolutions, and is blind to what lies 60 dB below each target's level.
    """
    scale = 1 / target.square().mean(dim=1, keepdim=True).sqrt().clamp(min=1e-3)
    loss = MultiResolutionSpectralLoss(_RESOLUTIONS, floor_rms=1e-3).to(target.device)
    return loss(generated * scale, target * scale)


def with_adversary(stage: Stage, share: float, optimizers: Sequence[Optimizer]) -> Stage:
    """A stage on audio once more, now also against the discriminator of section 3.3.2."""
    judge = MultiScaleDiscriminator(max_width=256)
    adversary = Adversary(judge, torch.optim.Adam(judge.parameters(), 1e-4, (0.5, 0.9)))
    return Stage("adversarial", share, stage.draw_batch, stage.objective, optimizers, adversary)
