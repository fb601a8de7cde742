"""`zoo.dsp.Stft` in real matrix products, which every ONNX runtime has, and runs fast."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from zoo import dsp

Spectrum = tuple[Tensor, Tensor]
"""Real and imaginary parts, each (1, frames, bins)."""
_COLUMNS = 32


def times(spectrum: Spectrum, log_gain: Tensor, phase: Tensor) -> Spectrum:
    """`spectrum * zoo.dsp.from_log_polar(log_gain, phase)`."""
    (real, imaginary), gain = spectrum, log_gain.exp()
    cos, sin = gain * phase.cos(), gain * phase.sin()
    return real * cos - imaginary * sin, real * sin + imaginary * cos


class RealStft(nn.Module):
    """One step of Cooley and Tukey's FFT, which takes a tenth of the work of a whole matrix."""

    window: Tensor
    inner: Tensor
    outer: Tensor
    bin_weights: Tensor

    def __init__(self, stft: dsp.Stft) -> None:
        super().__init__()
        size, self.hop = stft.fft_size, stft.hop_length
        self.bins, self.hops, self.rows = size // 2 + 1, size // self.hop, size // _COLUMNS
        self.groups = -(-self.bins // _COLUMNS)
        low, turn = torch.arange(_COLUMNS).double(), -2 * math.pi
        angles = turn / _COLUMNS * low[:, None] * low
        inner = torch.stack([angles.cos(), angles.sin()], dim=1).flatten(0, 1)
        bins = low[:, None, None] + _COLUMNS * torch.arange(self.groups)
        angles = turn / size * torch.arange(self.rows)[:, None] * bins
        cos, sin = angles.cos(), angles.sin()
        outer = torch.cat([torch.cat([cos, sin], dim=2), torch.cat([-sin, cos], dim=2)], dim=1)
        weights = F.pad(torch.full((self.bins - 2,), 2 / size), (1, 1), value=1 / size)
        buffers = {"window": stft.window, "inner": inner, "outer": outer, "bin_weights": weights}
        for name, values in buffers.items():
            self.register_buffer(name, values.float())

    def forward(self, samples: Tensor) -> Spectrum:
        """Transform (1, frames * hop)."""
        before = self.hops * self.hop // 2
        hops = F.pad(samples, (before, before - self.hop)).view(-1, self.hop)
        pieces = [hops[first : first + 1 - self.hops or None] for first in range(self.hops)]
        frames = (torch.cat(pieces, dim=1) * self.window).view(-1, _COLUMNS, self.rows)
        halfway = (self.inner @ frames).view(-1, _COLUMNS, 2 * self.rows).transpose(0, 1)
        parts = (halfway @ self.outer).view(_COLUMNS, -1, 2, self.groups).permute(2, 1, 3, 0)
        parts = parts.reshape(2, -1, self.groups * _COLUMNS)[..., : self.bins]
        return parts[:1], parts[1:]

    def _overlap_add(self, frames: Tensor) -> Tensor:
        pieces = enumerate(frames.split(self.hop, dim=1))
        first, *others = (F.pad(piece, (0, 0, n, self.hops - 1 - n)) for n, piece in pieces)
        before = self.hops * self.hop // 2
        return sum(others, first).view(1, -1)[:, before : self.hop - before]

    def inverse(self, spectrum: Spectrum) -> Tensor:
        """The signal (1, frames * hop) whose STFT is nearest to `spectrum`."""
        parts = F.pad(torch.cat(spectrum) * self.bin_weights, (0, -self.bins % _COLUMNS))
        parts = parts.view(2, -1, self.groups, _COLUMNS).permute(3, 1, 0, 2)
        halfway = parts.reshape(_COLUMNS, -1, 2 * self.groups) @ self.outer.transpose(1, 2)
        halfway = halfway.transpose(0, 1).reshape(-1, 2 * _COLUMNS, self.rows)
        frames = (self.inner.t() @ halfway).view(-1, len(self.window))
        power = self._overlap_add(self.window.square().expand_as(frames))
        return self._overlap_add(frames * self.window) / power
