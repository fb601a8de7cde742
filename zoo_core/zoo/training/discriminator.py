"""The multi-scale waveform discriminator (after MelGAN: Kumar and others, 2019)."""

from collections.abc import Sequence

from torch import Tensor, nn
from torch.nn import functional as F
from torch.nn.utils.parametrizations import weight_norm

_STRIDE = 4
_CHANNELS_PER_GROUP = 4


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

    def forward(self, signal: Tensor) -> list[Tensor]:
        """Audio (batch, 1, time) to each layer's (batch, channels, frames), the scores last."""
        activations = []
        for layer in self.hidden:
            signal = F.leaky_relu(layer(signal), 0.2)
            activations.append(signal)
        return [*activations, self.score(signal)]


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

    def forward(self, samples: Tensor) -> list[list[Tensor]]:
        """Judge audio (batch, time) at each scale.

        A scale gives its layers' activations (batch, channels, frames), with the scores last.
        """
        return [
            scale(F.avg_pool1d(samples[:, None], factor))
            for factor, scale in zip(self.pooling, self.scales, strict=True)
        ]
