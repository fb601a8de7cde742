"""The multi-scale spectral loss, and penalties on what it cannot hear."""

from collections.abc import Mapping

import torch
from torch import Tensor, nn

from zoo import dsp
from zoo_dwts.specs import FULL_RATE, SAMPLE_RATE
from zoo_dwts.synthesis.band_limit import harmonic_gains
from zoo_dwts.synthesis.harmonic import HarmonicSynth

# At SAMPLE_RATE.
_FFT_SIZES = (2048, 1024, 512, 256, 128, 64)
_MEL_FFT_SIZE = 1024
_MEL_BANDS = {SAMPLE_RATE: 100, FULL_RATE: 120}
# As the RMS of white noise, beside a target whose own is one.
_FLOOR = 3e-5
# Of an even share.
_LEAST_SHARE = 0.1


class SpectralLoss(nn.Module):
    """The multi-scale spectral loss of equation 3, with a log-mel term."""

    filters: Tensor

    def __init__(self, sample_rate: int) -> None:
        super().__init__()
        times = sample_rate // SAMPLE_RATE
        self.stfts = nn.ModuleList(dsp.Stft(times * size, times * size // 2) for size in _FFT_SIZES)
        edges_hz = dsp.mel_edges_hz(_MEL_BANDS[sample_rate], 0, sample_rate / 2)
        filters = dsp.mel_filterbank(edges_hz, sample_rate, times * _MEL_FFT_SIZE) / times
        self.register_buffer("filters", filters)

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


def hidden_share(synth: HarmonicSynth, controls: Mapping[str, Tensor]) -> Tensor:
    """Of the harmonics above the band limit. No loss hears them, until a shift down bares them."""
    weights = controls["amplitude"][..., None] * controls["attention"]
    real, imaginary = synth.spectra(weights).unbind(-1)
    power = real.square() + imaginary.square()
    gains = harmonic_gains(controls["frequency"], synth.sample_rate, power.shape[2])
    hidden = (power * (gains == 0)).sum(dim=(1, 2))
    return (hidden / (power.sum(dim=(1, 2)) + 1e-20) + 1e-6).sqrt().mean()


def idleness(attention: Tensor) -> Tensor:
    """How far the tables of a batch fall short of a small share, in nepers. None may die unused."""
    shares = attention.mean(dim=(0, 1)) * attention.shape[-1]
    return (_LEAST_SHARE / (shares + 1e-12)).log().relu().mean()
