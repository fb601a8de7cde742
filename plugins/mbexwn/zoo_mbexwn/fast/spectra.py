"""Filtering in the STFT, with all that lies between two FFTs in one loop."""

import numpy as np
import torch
from numpy import float32 as f32
from torch import Tensor

from zoo import dsp
from zoo.elementary import bounded_exp, cos_cycles, sin_cycles
from zoo.jit import compiled
from zoo_mbexwn.fast.products import empty

Array = np.ndarray
_TO_CYCLES = f32(1 / (2 * np.pi))


@compiled
def _cut(samples: Array, hop: int, window: Array, frames: Array) -> None:
    for row in range(len(frames)):
        start = row * hop - len(window) // 2
        low, high = max(0, -start), max(0, min(len(window), len(samples) - start))
        frame, piece, weights = frames[row, low:high], samples[start + low :], window[low:]
        for n in range(len(frame)):
            frame[n] = piece[n] * weights[n]
        frames[row, :low], frames[row, high:] = 0, 0


@compiled
def _overlap_add(frames: Array, hop: int, window: Array, power: Array, out: Array) -> None:
    for row in range(len(frames)):
        start = row * hop - len(window) // 2
        low, high = max(0, -start), min(len(window), len(out) - start)
        frame, piece, weights = frames[row, low:high], out[start + low :], window[low:]
        for n in range(len(frame)):
            piece[n] += frame[n] * weights[n]
    for n in range(len(out)):
        out[n] /= power[n]


class Transform:
    """`zoo.dsp.Stft` and its inverse, for one signal of so many frames."""

    def __init__(self, stft: dsp.Stft, frames: int) -> None:
        self._hop, self._window = stft.hop_length, stft.window.numpy()
        self._frames, self._power = empty(frames, stft.fft_size), np.zeros(frames * self._hop, f32)
        windows = np.tile(self._window, (frames, 1))
        _overlap_add(windows, self._hop, self._window, np.ones_like(self._power), self._power)

    def forward(self, samples: Tensor) -> Array:
        """(frames, 2 * bins), with real and imaginary parts in turn."""
        _cut(samples.detach().contiguous().numpy(), self._hop, self._window, self._frames)
        return torch.fft.rfft(torch.from_numpy(self._frames)).numpy().view(f32)

    def inverse(self, spectra: Array) -> Tensor:
        frames = torch.fft.irfft(
            torch.from_numpy(spectra.view(np.complex64)), self._frames.shape[1]
        )
        out = np.zeros_like(self._power)
        _overlap_add(frames.numpy(), self._hop, self._window, self._power, out)
        return torch.from_numpy(out)


@compiled
def _magnitudes(spectra: Array, out: Array) -> None:
    for row in range(len(out)):
        pairs, sizes = spectra[row], out[row]
        for n in range(len(sizes)):
            sizes[n] = np.sqrt(
                pairs[2 * n] * pairs[2 * n] + pairs[2 * n + 1] * pairs[2 * n + 1] + f32(1e-24)
            )


def magnitudes(spectra: Array, bins: int) -> Tensor:
    out = empty(len(spectra), bins)
    _magnitudes(spectra, out)
    return torch.from_numpy(out)


@compiled
def scale(spectra: Array, log_gain: Array) -> None:
    """The lowest bins, in place."""
    for row in range(len(spectra)):
        pairs, gains = spectra[row], log_gain[row]
        for n in range(len(gains)):
            gain = bounded_exp(gains[n])
            pairs[2 * n], pairs[2 * n + 1] = gain * pairs[2 * n], gain * pairs[2 * n + 1]


@compiled
def turn(spectra: Array, gain: Array, phase: Array) -> None:
    """Multiply the lowest bins by a response, in place."""
    for row in range(len(spectra)):
        pairs, gains, radians = spectra[row], gain[row], phase[row]
        for n in range(len(gains)):
            cycles, real, imaginary = _TO_CYCLES * radians[n], pairs[2 * n], pairs[2 * n + 1]
            cos, sin = gains[n] * cos_cycles(cycles), gains[n] * sin_cycles(cycles)
            pairs[2 * n], pairs[2 * n + 1] = (
                real * cos - imaginary * sin,
                real * sin + imaginary * cos,
            )


@compiled
def add_scaled(spectra: Array, others: Array, gain: Array) -> None:
    for row in range(len(spectra)):
        pairs, added, gains = spectra[row], others[row], gain[row]
        for n in range(len(gains)):
            pairs[2 * n] += gains[n] * added[2 * n]
            pairs[2 * n + 1] += gains[n] * added[2 * n + 1]
