"""The multi-scale waveform discriminator (after MelGAN: Kumar and others, 2019)."""

from collections.abc import Sequence
from typing import cast

from torch import Tensor, nn
from torch.nn import functional as F
from torch.nn.utils.parametrizations import weight_norm

from zoo.io.padding import Lengths, lengths_beside
from zoo.training.padding import unpadded

_STRIDE = 4
_CHANNELS_PER_GROUP = 4


class PaddedLayers(list[Tensor]):
    """One scale's activations for a padded batch. The losses count only each one's `frames`."""

    def __init__(self, activations: Sequence[Tensor], frames: Sequence[Tensor] = ()) -> None:
        super().__init__(activations)
        self.frames = frames


class _ScaleDiscriminator(nn.Module):
    def __init__(self, width: int, max_width: int, strided_layers: int) -> None:
        super().__init__()
        layers = [nn.Conv1d(1, width, 15, padding=7)]
        for _ in range(strided_layers):
            wider, groups = min(width * _STRIDE, max_width), width // _CHANNELS_PER_GROUP
            layers.append(nn.Conv1d(width, wider, 41, _STRIDE, padding=20, groups=groups))
            width = wider
        layers.append(nn.Conv1d(width, width, 5, padding=2))
        self.hidden = nn.ModuleList(weight_norm(layer) for layer in layers)
        self.score = weight_norm(nn.Conv1d(width, 1, 3, padding=1))

    def forward(self, signal: Tensor, frames: Tensor | None) -> list[Tensor]:
        """Audio (batch, 1, time) to each layer's (batch, channels, frames), the scores last."""
        activations, counts = [], []
        for layer in (*self.hidden, self.score):
            # Zeros are what a row would have past its end alone.
            signal = layer(unpadded(signal, frames))
            signal = signal if layer is self.score else F.leaky_relu(signal, 0.2)
            activations.append(signal)
            if frames is not None:
                counts.append(frames := -(-frames // cast(nn.Conv1d, layer).stride[0]))
        return PaddedLayers(activations, counts) if counts else activations


class MultiScaleDiscriminator(nn.Module):
    """One convolutional discriminator for each factor by which the audio is average-pooled."""

    def __init__(
        self,
        pooling: Sequence[int] = (1, 2, 4),
        width: int = 16,
        max_width: int = 1024,
        strided_layers: int = 4,
    ) -> None:
        super().__init__()
        self.pooling = tuple(pooling)
        self.scales = nn.ModuleList(
            _ScaleDiscriminator(width, max_width, strided_layers) for _ in pooling
        )

    def forward(self, samples: Tensor, lengths: Lengths | None = None) -> list[list[Tensor]]:
        """Judge audio (batch, time) at each scale.

        A scale gives its layers' activations (batch, channels, frames), with the scores last.
        With `lengths`, the samples of each row, they also tell the losses which frames are padding.
        """
        ends = None if lengths is None else lengths_beside(samples, lengths)
        return [
            scale(F.avg_pool1d(samples[:, None], factor), None if ends is None else ends // factor)
            for factor, scale in zip(self.pooling, self.scales, strict=True)
        ]
