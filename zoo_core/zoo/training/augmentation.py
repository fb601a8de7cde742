"""Random tensors from a batch's generator, and the equalizer that random gains drive."""

import numpy as np
import torch
from torch import Tensor

from zoo import dsp


def normal(random: np.random.Generator, *shape: int) -> Tensor:
    """A float32 tensor of this shape from the standard normal distribution."""
    return torch.from_numpy(random.standard_normal(shape, np.float32))


def uniform(random: np.random.Generator, low: float, high: float, *shape: int) -> Tensor:
    """A float32 tensor of this shape, uniform from `low` to `high`."""
    return torch.from_numpy(random.uniform(low, high, shape)).float()


def equalize(samples: Tensor, log_gains: Tensor, positions: Tensor) -> Tensor:
    """Filter `samples` (batch, time) at zero phase by `log_gains` (batch, knots), in nepers.

    `positions` (bins,) says where each bin of a real FFT lies among the knots, and so sets the
    frequency scale and the FFT's size. With `time + 1` bins the filter does not wrap around.
    """
    gains = dsp.sample_bins(log_gains, positions).exp()
    spectra = torch.fft.rfft(samples, 2 * len(positions) - 2)
    return torch.fft.irfft(spectra * gains)[:, : samples.shape[1]]
