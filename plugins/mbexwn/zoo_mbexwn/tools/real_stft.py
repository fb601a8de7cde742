"""`zoo.dsp.Stft` in real matrix products, which every ONNX runtime has, and runs fast."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from zoo import dsp

Spectrum = tuple[Tensor, Tensor]
"""Real and imaginary parts, each (rows, frames). `RealStft.bins` says which bin a row holds."""
_RADIX = 64


def times(spectrum: Spectrum, log_gain: Tensor, phase: Tensor) -> Spectrum:
    """`spectrum * zoo.dsp.from_log_polar(log_gain, phase)`."""
    (real, imaginary), gain = spectrum, log_gain.exp()
    cos, sin = gain * phase.cos(), gain * phase.sin()
    return real * cos - imaginary * sin, real * sin + imaginary * cos


class RealStft(nn.Module):
    """One step of Cooley and Tukey's FFT, which takes a sixteenth of the work of a whole matrix.

    Frames lie along the last axis, and the bins stay in the order in which that step leaves them.
    To sort them would take longer than the transform.
    """

    window: Tensor
    inner: Tensor
    to_real: Tensor
    to_imaginary: Tensor
    outer_inverse: Tensor

    def __init__(self, stft: dsp.Stft) -> None:
        super().__init__()
        self.size, self.hop = size, _ = stft.fft_size, stft.hop_length
        self.hops, self.groups, self.columns = size // self.hop, _RADIX // 2 + 1, size // _RADIX
        low, turn = torch.arange(self.groups).double()[:, None], -2 * math.pi
        angles = turn / _RADIX * low * torch.arange(_RADIX)
        inner = torch.stack([angles.cos(), angles.sin()], dim=1).flatten(0, 1)
        bins = (low + _RADIX * torch.arange(self.columns))[..., None]
        angles = turn / size * bins * torch.arange(self.columns)
        cos, sin = angles.cos(), angles.sin()
        # A bin above Nyquist stands for its mirror image, whose conjugate it is.
        real = torch.cat([cos, -sin], dim=2)
        imaginary = torch.cat([sin, cos], dim=2) * (size / 2 - bins).sign()
        self.bins = bins.minimum(size - bins).long().flatten()
        self.shares = 1 / self.bins.bincount()[self.bins]
        """Of each row in its bin, as a few bins come twice."""
        weights = (self.shares * (1 + (self.bins % (size // 2) > 0)) / size).view_as(bins)
        for name, values in {
            "window": stft.window[:, None],
            "inner": inner,
            "to_real": real,
            "to_imaginary": imaginary,
            "outer_inverse": torch.cat([real * weights, imaginary * weights], dim=1).mT,
        }.items():
            self.register_buffer(name, values.float().contiguous())

    def forward(self, samples: Tensor) -> Spectrum:
        """Transform (1, frames * hop)."""
        before = self.size // 2
        hops = F.pad(samples, (before, before - self.hop)).view(-1, self.hop).t()
        pieces = [hops[:, first : first + 1 - self.hops or None] for first in range(self.hops)]
        frames = (torch.cat(pieces) * self.window).view(_RADIX, -1)
        halfway = (self.inner @ frames).view(self.groups, 2 * self.columns, -1)
        real, imaginary = (
            (outer @ halfway).view(self.groups * self.columns, -1)
            for outer in (self.to_real, self.to_imaginary)
        )
        return real, imaginary

    def inverse(self, spectrum: Spectrum) -> Tensor:
        """The signal (1, frames * hop) whose STFT is nearest to `spectrum`."""
        parts = torch.cat([part.view(self.groups, self.columns, -1) for part in spectrum], dim=1)
        halfway = (self.outer_inverse @ parts).view(2 * self.groups, -1)
        frames = (self.inner.t() @ halfway).view(self.size, -1) * self.window
        first, *others = self._shifted(frames.split(self.hop))
        present = torch.cat(self._shifted([torch.ones_like(frames[:1])] * self.hops))
        power = self.window.square().view(self.hops, -1).t() @ present
        hops = (sum(others, first) / power).t()
        return hops[self.hops // 2 : 1 - self.hops // 2 or None].reshape(1, -1)

    def _shifted(self, pieces: Sequence[Tensor]) -> list[Tensor]:
        """Move each hop (samples, frames) of the frames to where it sounds."""
        return [F.pad(piece, (n, self.hops - 1 - n)) for n, piece in enumerate(pieces)]


class Interpolation(nn.Module):
    """A matrix (controls, bins) with two weights for each bin, as two reads and not a product."""

    weights: Tensor
    sources: Tensor

    def __init__(self, to_bins: Tensor, stft: RealStft) -> None:
        super().__init__()
        to_rows = to_bins[:, stft.bins]
        self.register_buffer("sources", to_rows.abs().topk(2, dim=0).indices)
        self.register_buffer("weights", to_rows.gather(0, self.sources)[..., None])

    def forward(self, controls: Tensor) -> Tensor:
        """From (1, frames, controls) to (rows, frames)."""
        columns, sources, weights = controls[0].t(), self.sources, self.weights
        return columns[sources[0]] * weights[0] + columns[sources[1]] * weights[1]
