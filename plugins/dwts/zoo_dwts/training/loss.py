"""The multi-scale spectral loss."""

import torch
from torch import Tensor, nn

from zoo import dsp
from zoo_dwts.specs import SAMPLE_RATE

_FFT_SIZES = (2048, 1024, 512, 256, 128, 64)
_MEL_FFT_SIZE, _MEL_BANDS = 1024, 100
# As the RMS of white noise, beside a target whose own is one.
_FLOOR = 3e-5


class SpectralLoss(nn.Module):
    """The multi-scale spectral loss of equation 3, with a log-mel term."""

    filters: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.stfts = nn.ModuleList(dsp.Stft(size, size // 2) for size in _FFT_SIZES)
        edges_hz = dsp.mel_edges_hz(_MEL_BANDS, 0, SAMPLE_RATE / 2)
        self.register_buffer("filters", dsp.mel_filterbank(edges_hz, SAMPLE_RATE, _MEL_FFT_SIZE))

    def forward(self, made: Tensor, wanted: Tensor) -> dict[str, Tensor]:
        """The two terms by name, for two signals (batch, time).

        `linear` is equation 3, as a share of the target's own magnitudes. Only the strongest
        harmonics count in it, so `log_mel` is added for the weak ones and the noise.
        """
        scale = 1 / wanted.square().mean(dim=1, keepdim=True).sqrt().clamp(min=1e-4)
        shares, losses = [], {}
        for size, stft in zip(_FFT_SIZES, self.stfts, strict=True):
            ours, theirs = (dsp.magnitude(stft(scale * signal)) for signal in (made, wanted))
            shares.append((ours - theirs).abs().sum((1, 2)) / (theirs.sum((1, 2)) + 1))
            if size == _MEL_FFT_SIZE:
                mels = [(part @ self.filters + _FLOOR * size**0.5).log() for part in (ours, theirs)]
                losses["log_mel"] = (mels[0] - mels[1]).abs().mean()
        return {"linear": torch.stack(shares).mean(), **losses}
