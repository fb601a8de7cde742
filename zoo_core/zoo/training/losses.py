"""The losses that the papers share. Audio is (batch, time)."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from zoo import dsp

Activations = Sequence[Sequence[Tensor]]
"""For each scale of a discriminator, its layers' outputs with the scores last."""


class MultiResolutionSpectralLoss(nn.Module):
    """Spectral convergence plus the mean distance of log magnitudes, averaged over resolutions.

    `resolutions` holds (window, hop) in samples. Detail below white noise of RMS `floor_rms`
    counts for little.
    """

    def __init__(self, resolutions: Sequence[tuple[int, int]], floor_rms: float = 1e-5) -> None:
        super().__init__()
        self.stfts = nn.ModuleList(dsp.Stft(window, hop) for window, hop in resolutions)
        # A Hann window's mean square is 3 / 8.
        self.floors = [floor_rms * (3 / 8 * window) ** 0.5 for window, _ in resolutions]

    def forward(self, generated: Tensor, target: Tensor) -> Tensor:
        """The loss, a scalar, between two batches of audio (batch, time)."""
        terms = []
        for stft, floor in zip(self.stfts, self.floors, strict=True):
            made, wanted = (dsp.magnitude(stft(signal)) + floor for signal in (generated, target))
            convergence = (made - wanted).norm(dim=(1, 2)) / wanted.norm(dim=(1, 2))
            terms.append(convergence.mean() + (made / wanted).log().abs().mean())
        return torch.stack(terms).mean()


def hinge_discriminator_loss(real: Activations, generated: Activations) -> Tensor:
    """The discriminator's hinge loss: zero once real audio scores over 1 and generated under -1."""
    terms = [
        F.relu(1 - real_layers[-1]).mean() + F.relu(1 + generated_layers[-1]).mean()
        for real_layers, generated_layers in zip(real, generated, strict=True)
    ]
    return torch.stack(terms).mean()


def hinge_generator_loss(generated: Activations) -> Tensor:
    """The generator's side of the hinge loss: minus the mean score of the generated audio."""
    return -torch.stack([layers[-1].mean() for layers in generated]).mean()


def feature_matching_loss(real: Activations, generated: Activations) -> Tensor:
    """The L1 distance between the discriminator's hidden layers on real and on generated audio."""
    terms = [
        F.l1_loss(made, wanted.detach())
        for real_layers, generated_layers in zip(real, generated, strict=True)
        for wanted, made in zip(real_layers[:-1], generated_layers[:-1], strict=True)
    ]
    return torch.stack(terms).mean()
