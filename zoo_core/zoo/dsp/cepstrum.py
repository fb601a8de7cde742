"""Minimum-phase filters, through the causal cepstrum."""

import torch
from torch import Tensor

from zoo.dsp.arguments import Signal, takes


@takes(log_magnitude=Signal("bins"), coefficients=int)
def causal_cepstrum(log_magnitude: Tensor, coefficients: int) -> Tensor:
    """The cepstrum (..., coefficients) of the minimum-phase filter with this gain (..., bins)."""
    cepstrum = torch.fft.irfft(log_magnitude)
    # Folding the anticausal half onto the causal one keeps the magnitude.
    return torch.cat([cepstrum[..., :1], 2 * cepstrum[..., 1:coefficients]], dim=-1)


@takes(cepstrum=Signal("coefficients"), fft_size=int)
def log_response(cepstrum: Tensor, fft_size: int) -> Tensor:
    """A causal cepstrum's complex log spectrum (..., bins): log gain, and phase in radians."""
    return torch.fft.rfft(cepstrum, fft_size)
