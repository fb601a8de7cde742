"""The spectral discriminator (after Wright and others, 2023), at a single scale."""

from torch import Tensor, nn
from torch.nn import functional as F
from torch.nn.utils.parametrizations import weight_norm

from zoo import dsp

_BANDS, _WINDOW, _HOP = 128, 1024, 256
_FLOOR = 1e-4


class SpectralDiscriminator(nn.Module):
    """Convolutions along time, whose channels are the bands of a log mel spectrogram."""

    filters: Tensor

    def __init__(self, sample_rate: int, top_hz: float, width: int = 128, layers: int = 4) -> None:
        super().__init__()
        self.stft = dsp.Stft(_WINDOW, _HOP)
        filters = dsp.mel_filterbank(dsp.mel_edges_hz(_BANDS, 0, top_hz), sample_rate, _WINDOW)
        self.register_buffer("filters", filters, persistent=False)
        self.hidden = nn.ModuleList(
            weight_norm(nn.Conv1d(width if layer else _BANDS, width, 5, padding=2))
            for layer in range(layers)
        )
        self.score = weight_norm(nn.Conv1d(width, 1, 3, padding=1))

    def heard(self, samples: Tensor) -> Tensor:
        """The log mel (batch, bands, frames) of audio (batch, time)."""
        return ((dsp.magnitude(self.stft(samples)) @ self.filters + _FLOOR).log10() + 1.5).mT

    def forward(self, samples: Tensor) -> list[list[Tensor]]:
        """Audio (batch, time) to the one scale's activations, with the scores last."""
        signal, activations = self.heard(samples), []
        for layer in self.hidden:
            signal = F.leaky_relu(layer(signal), 0.2)
            activations.append(signal)
        return [[*activations, self.score(signal)]]


class ColourBlindDiscriminator(SpectralDiscriminator):
    """Hears no gain and no lasting colour, so it cannot object to a change of voice as such."""

    def heard(self, samples: Tensor) -> Tensor:
        mel = super().heard(samples / (30 * samples.std(dim=1, keepdim=True) + 1e-6))
        colour = F.avg_pool1d(mel.mean(dim=2)[:, None], 9, 1, 4, count_include_pad=False)
        return 1.5 * (mel - colour.mT)
