"""The short-time Fourier transform and its inverse."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

# Keeps the gradient of a magnitude finite at zero, far below any audible level.
_POWER_FLOOR = 1e-24


def magnitude(spectrum: Tensor) -> Tensor:
    """`spectrum.abs()` of any shape, but faster and with a finite gradient at zero."""
    squares = torch.view_as_real(spectrum).square()
    real, imaginary = squares.unbind(-1)
    return (real + imaginary + _POWER_FLOOR).sqrt()


def from_log_polar(log_gain: Tensor, phase: Tensor) -> Tensor:
    """`exp(log_gain + 1j * phase)`, several times faster than torch's complex `exp` or `polar`."""
    gain = log_gain.exp()
    return torch.complex(gain * phase.cos(), gain * phase.sin())


def overlap_add(frames: Tensor, hop_length: int, window: Tensor | None = None) -> Tensor:
    """Sum frames (batch, frames, width), placed `hop_length` apart, into (batch, time)."""
    batch, count, width = frames.shape
    hops = frames.split(hop_length, dim=-1)
    weights = (frames.new_ones(width) if window is None else window).split(hop_length)
    total = frames.new_zeros(batch, count + len(hops) - 1, hop_length)
    for offset, (hop, weight) in enumerate(zip(hops, weights, strict=True)):
        total[:, offset : offset + count, : len(weight)].addcmul_(hop, weight)
    return total.flatten(1)[:, : (count - 1) * hop_length + width]


class Stft(nn.Module):
    """A Hann-windowed STFT whose frame `i` is centred on sample `i * hop_length`.

    The signal is zero outside its ends, so any length works. Frames are padded to `fft_size` at
    their end, which leaves room for the tail of a causal filter.
    """

    window: Tensor

    def __init__(self, window_length: int, hop_length: int, fft_size: int | None = None) -> None:
        super().__init__()
        self.window_length = window_length
        self.hop_length = hop_length
        self.fft_size = fft_size or window_length
        if not 0 < 2 * hop_length <= window_length <= self.fft_size:
            raise ValueError("an STFT needs 0 < 2 * hop_length <= window_length <= fft_size")
        self.register_buffer("window", torch.hann_window(window_length), persistent=False)

    def forward(self, samples: Tensor, frames: int | None = None) -> Tensor:
        """Transform (batch, time) into complex (batch, frames, bins).

        By default there are `1 + time // hop_length` frames.
        """
        length = samples.shape[-1]
        frames = frames or 1 + length // self.hop_length
        before = self.window_length // 2
        after = (frames - 1) * self.hop_length + self.window_length - before - length
        framed = F.pad(samples, (before, after)).unfold(-1, self.window_length, self.hop_length)
        return torch.fft.rfft(framed * self.window, self.fft_size)

    def inverse(self, spectrum: Tensor) -> Tensor:
        """The signal (batch, frames * hop_length) whose STFT is nearest to `spectrum`."""
        frames = spectrum.shape[1]
        pieces = torch.fft.irfft(spectrum, self.fft_size)[..., : self.window_length]
        kept = slice(self.window_length // 2, self.window_length // 2 + frames * self.hop_length)
        total = overlap_add(pieces, self.hop_length, self.window)
        return total[:, kept] / self._window_power(frames)[kept]

    def _window_power(self, frames: int) -> Tensor:
        """The overlap-add of the squared window, as one small matrix product."""
        padding = -self.window_length % self.hop_length
        hops = F.pad(self.window.square(), (0, padding)).view(-1, self.hop_length)
        present = F.pad(hops.new_ones(frames), (len(hops) - 1,) * 2).unfold(0, len(hops), 1)
        return (present @ hops.flip(0)).flatten()
