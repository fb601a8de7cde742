"""The short-time Fourier transform and its inverse."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from zoo.base.errors import BadValue
from zoo.dsp.arguments import Signal, takes
from zoo.dsp.framing import overlap_add
from zoo.dsp.spectral_gradients import (
    FromLogPolar,
    Magnitude,
    OverlapAdd,
    OverlappingFrames,
    RealFft,
)


def _has_graph(*tensors: Tensor) -> bool:
    """Calling through a custom gradient costs some 20 microseconds, so only these calls do.

    `torch.compile` cannot trace ours, and fuses torch's own.
    """
    is_recording = torch.is_grad_enabled() and not torch.compiler.is_dynamo_compiling()
    return is_recording and any(values.requires_grad for values in tensors)


@takes(spectrum=Signal(complex_=True))
def magnitude(spectrum: Tensor) -> Tensor:
    """`spectrum.abs()` of any shape, but faster and with a finite gradient at zero."""
    return Magnitude.apply(spectrum) if _has_graph(spectrum) else Magnitude.forward(spectrum)


@takes(log_gain=Signal(), phase=Signal())
def from_log_polar(log_gain: Tensor, phase: Tensor) -> Tensor:
    """`exp(log_gain + 1j * phase)`, several times faster than torch's complex `exp` or `polar`."""
    if _has_graph(log_gain, phase):
        return FromLogPolar.apply(*torch.broadcast_tensors(log_gain, phase))
    return FromLogPolar.forward(log_gain, phase)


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
            raise BadValue("an STFT needs 0 < 2 * hop_length <= window_length <= fft_size")
        self.register_buffer("window", torch.hann_window(window_length), persistent=False)

    @takes(samples=Signal("time"))
    def forward(self, samples: Tensor, frames: int | None = None) -> Tensor:
        """Transform (..., time) into complex (..., frames, bins).

        By default there are `1 + time // hop_length` frames.
        """
        frames = frames or 1 + samples.shape[-1] // self.hop_length
        return self.unpadded(self._padded(samples, frames))

    @takes(samples=Signal("time"))
    def unpadded(self, samples: Tensor) -> Tensor:
        """The same, of the whole windows in `samples`, of which the first starts at sample 0."""
        has_graph = _has_graph(samples)
        # On a GPU, torch's own gradients of framing and of overlap-add are as short as ours.
        frame = (
            OverlappingFrames.apply if has_graph and samples.is_cpu else OverlappingFrames.forward
        )
        transform = RealFft.apply if has_graph else RealFft.forward
        return transform(frame(samples, self.window, self.hop_length), self.fft_size)

    @takes(spectrum=Signal("frames", "bins", rows=True, complex_=True))
    def inverse(self, spectrum: Tensor) -> Tensor:
        """The signal (..., frames * hop_length) whose STFT is nearest to `spectrum`."""
        frames, bins = spectrum.shape[1:]
        if bins != self.fft_size // 2 + 1:
            raise BadValue(
                f"Stft.inverse needs (..., frames, {self.fft_size // 2 + 1}), not {bins} bins."
            )
        return self._kept(self._overlapped(spectrum), frames) * self._overlap_gains(frames)

    def _padded(self, samples: Tensor, frames: int) -> Tensor:
        """All that so many windows span."""
        before = self.window_length // 2
        after = (frames - 1) * self.hop_length + self.window_length - before - samples.shape[-1]
        return F.pad(samples, (before, after))

    def _kept(self, padded: Tensor, frames: int) -> Tensor:
        return padded.narrow(-1, self.window_length // 2, frames * self.hop_length)

    def _overlapped(self, spectrum: Tensor) -> Tensor:
        """The sum of the windowed inverse frames, still padded and unscaled."""
        pieces = torch.fft.irfft(spectrum, self.fft_size, norm="forward")
        pieces = pieces[..., : self.window_length] if self.fft_size > self.window_length else pieces
        add = OverlapAdd.apply if pieces.is_cpu and _has_graph(pieces) else overlap_add
        return add(pieces, self.hop_length, self.window)

    def _overlap_gains(self, frames: int) -> Tensor:
        """What undoes the overlapping windows and the FFT's gain, as (1, frames * hop_length)."""
        powers = (self.fft_size * self.window.square()).expand(1, frames, -1)
        return self._kept(overlap_add(powers, self.hop_length), frames).reciprocal()
