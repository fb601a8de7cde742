"""The losses on audio: equations 13 to 19."""

import torch
from torch import Tensor

from zoo.training import Adversary, MultiResolutionSpectralLoss, MultiScaleDiscriminator

_RESOLUTIONS = [(2**power, 2**power // 4) for power in range(6, 12)]


def spectrogram_loss(generated: Tensor, target: Tensor) -> Tensor:
    """The multi-spectrogram loss of equation 13, between two signals (batch, time).

    It has six resolutions, and is blind to what lies 60 dB below each target's level.
    """
    scale = 1 / target.square().mean(dim=1, keepdim=True).sqrt().clamp(min=1e-3)
    loss = MultiResolutionSpectralLoss(_RESOLUTIONS, floor_rms=1e-3).to(target.device)
    return loss(generated * scale, target * scale)


def new_adversary() -> Adversary:
    """The multi-scale discriminator of section 3.3.2, with its optimizer."""
    judge = MultiScaleDiscriminator(max_width=256)
    return Adversary(judge, torch.optim.Adam(judge.parameters(), 1e-4, (0.5, 0.9)))
