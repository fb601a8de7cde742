"""What signal processing alone can read from a mel, once the pitch is known."""

import math

import torch
from torch import Tensor, nn

from zoo import dsp
from zoo.kernels.banded_matmul import product
from zoo_mbexwn.networks.elementwise import within
from zoo_mbexwn.specs import BANDS, MAX_F0_HZ, MEL_CONFIG, MIN_F0_HZ, SAMPLE_RATE

_SMOOTHING_WIDTHS = 20
_COMB_PITCHES = 1024
_COMB_FLOOR = 0.03


def _pitch_grid_hz(count: int) -> Tensor:
    return torch.logspace(math.log10(MIN_F0_HZ), math.log10(MAX_F0_HZ), count)


def _grid_position(f0_hz: Tensor, count: int) -> Tensor:
    return (f0_hz / MIN_F0_HZ).log() * ((count - 1) / math.log(MAX_F0_HZ / MIN_F0_HZ))


def _smoothing_matrices() -> Tensor:
    """(bands, widths * bands): triangles that reach from one harmonic to its neighbours."""
    edges_hz = MEL_CONFIG.edges_hz().float()
    centres_hz, widths_hz = edges_hz[1:-1], edges_hz[2:] - edges_hz[:-2]
    distances_hz = (centres_hz[:, None, None] - centres_hz).abs()
    triangles = (1 - distances_hz / _pitch_grid_hz(_SMOOTHING_WIDTHS)[:, None]).clamp(min=0)
    weights = triangles * widths_hz[:, None, None]
    return (weights / weights.sum(dim=0)).flatten(1)


def _comb_table() -> Tensor:
    """(pitches, bands): about the log mel of a steady pulse train."""
    bin_hz = SAMPLE_RATE / MEL_CONFIG.fft_size
    bins = torch.arange(MEL_CONFIG.fft_size // 2 + 1)
    spacing_bins = _pitch_grid_hz(_COMB_PITCHES)[:, None] / bin_hz
    offsets = bins - (bins / spacing_bins).round().clamp(min=1) * spacing_bins
    hann_lobe = torch.sinc(offsets) + (torch.sinc(offsets - 1) + torch.sinc(offsets + 1)) / 2
    filters = dsp.mel_filterbank(MEL_CONFIG.edges_hz(), SAMPLE_RATE, MEL_CONFIG.fft_size)
    return ((hann_lobe.abs() * spacing_bins / 2) @ filters + _COMB_FLOOR).log()


class HarmonicEnvelope(nn.Module):
    """The spectral envelope of a mel, by smoothing over the spacing of its harmonics."""

    smoothing: Tensor
    combs: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.register_buffer("smoothing", _smoothing_matrices(), persistent=False)
        self.register_buffer("combs", _comb_table(), persistent=False)

    def forward(self, mel: Tensor, f0_hz: Tensor) -> Tensor:
        """The log gains that give pulses of unit area this mel: the mel without its ripple.

        Both are (batch, frames, bands), and `f0_hz` is (batch, frames).
        """
        smoothed = product(within(mel, -60).exp(), self.smoothing).unflatten(-1, (-1, BANDS))
        widths = _grid_position(f0_hz, _SMOOTHING_WIDTHS)[..., None, None]
        return dsp.sample_bins(smoothed.mT, widths).squeeze(-1).log()

    def ripple(self, f0_hz: Tensor) -> Tensor:
        """The log mel less its envelope, (batch, frames, bands), of a perfectly periodic sound."""
        pitches = _grid_position(f0_hz, _COMB_PITCHES).flatten()
        return dsp.sample_bins(self.combs.T, pitches).T.unflatten(0, f0_hz.shape)
