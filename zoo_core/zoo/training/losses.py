"""The losses that the papers share. Audio is (batch, time).

Of a padded batch, each is the mean of what the rows give alone.
"""

from collections.abc import Sequence
from typing import cast

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from zoo import dsp
from zoo.base.errors import ZooError
from zoo.io.padding import Lengths, lengths_beside
from zoo.training.discriminator import PaddedLayers
from zoo.training.padding import mean_within, unpadded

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

    def forward(self, generated: Tensor, target: Tensor, lengths: Lengths | None = None) -> Tensor:
        """The loss, a scalar, between two batches of audio (batch, time).

        With `lengths`, what lies past so many samples of each row is ignored, and gets no gradient.
        """
        if lengths is not None and (generated.ndim != 2 or generated.shape != target.shape):
            shapes = f"{tuple(generated.shape)} and {tuple(target.shape)}"
            raise ZooError(f"lengths needs two signals of one shape (batch, time), not {shapes}.")
        ends = None if lengths is None else lengths_beside(generated, lengths)
        signals, terms = [unpadded(signal, ends) for signal in (generated, target)], []
        for stft, floor in zip(self.stfts, self.floors, strict=True):
            frames = None if ends is None else 1 + ends // cast(dsp.Stft, stft).hop_length
            made, wanted = ((dsp.magnitude(stft(signal)) + floor).mT for signal in signals)
            error, size = (
                unpadded(own, frames).norm(dim=(1, 2)) for own in (made - wanted, wanted)
            )
            terms.append((error / size).mean() + mean_within((made / wanted).log().abs(), frames))
        return torch.stack(terms).mean()


def _mean(values: Tensor, layers: Sequence[Tensor], index: int = -1) -> Tensor:
    """The mean of `values`, which have the shape and the padding of `layers[index]`."""
    return mean_within(values, layers.frames[index] if isinstance(layers, PaddedLayers) else None)


def hinge_discriminator_loss(real: Activations, generated: Activations) -> Tensor:
    """The discriminator's hinge loss: zero once real audio scores over 1 and generated under -1."""
    terms = [
        _mean(F.relu(1 - wanted[-1]), wanted) + _mean(F.relu(1 + made[-1]), made)
        for wanted, made in zip(real, generated, strict=True)
    ]
    return torch.stack(terms).mean()


def hinge_generator_loss(generated: Activations) -> Tensor:
    """The generator's side of the hinge loss: minus the mean score of the generated audio."""
    return -torch.stack([_mean(layers[-1], layers) for layers in generated]).mean()


def feature_matching_loss(real: Activations, generated: Activations) -> Tensor:
    """The L1 distance between the discriminator's hidden layers on real and on generated audio."""
    terms = [
        _mean((made - wanted.detach()).abs(), generated_layers, index)
        for real_layers, generated_layers in zip(real, generated, strict=True)
        for index, (wanted, made) in enumerate(
            zip(real_layers[:-1], generated_layers[:-1], strict=True)
        )
    ]
    return torch.stack(terms).mean()
