"""Linear prediction around a WaveNet: an envelope's minimum-phase filter, and its inverse."""

import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import dsp
from zoo.authoring import constant
from zoo_unsup_wavenet_svc.specs import MEL

FFT_SIZE = 1024
BINS = FFT_SIZE // 2 + 1
_CEPSTRUM_SAMPLES = 256
_POWER_FLOOR, _MAX_POWER = 1e-20, 2.0
_LOW_CUT_NEPERS, _LOW_CUT_SPAN = 2.0, (0.35, 0.8)


def log_gain_of(world_mel: Tensor) -> Tensor:
    """The natural log (batch, frames, BINS) of a mel's magnitudes, up to 8 kHz."""
    return (MEL.decompress(world_mel) + _POWER_FLOOR).log() / 2


def log_low_cut(f0_hz: Tensor, sample_rate: int) -> Tensor:
    """Log gains (batch, frames, BINS) that cut under the pitch, where a voice is silent."""
    voiced, (low, high) = f0_hz[..., None] > dsp.MIN_VOICED_HZ, _LOW_CUT_SPAN
    bins = torch.arange(BINS, dtype=f0_hz.dtype, device=f0_hz.device)
    numbers = sample_rate / FFT_SIZE * bins / f0_hz[..., None].clamp(min=1)
    depth = ((high - numbers) / (high - low)).clamp(0, 1)
    return -_LOW_CUT_NEPERS * voiced * depth.square() * (3 - 2 * depth)


def response(log_gain: Tensor) -> Tensor:
    """The complex response (batch, frames, BINS) that has these log gains, at minimum phase."""
    phase = dsp.log_response(dsp.causal_cepstrum(log_gain, _CEPSTRUM_SAMPLES), FFT_SIZE).imag
    return dsp.from_log_polar(log_gain, phase)


def frame_spectra(samples: Tensor, frames: int, hop: int) -> Tensor:
    """The spectra (batch, frames, BINS) of Hann windows of two hops, with room to ring."""
    padded = F.pad(samples, (hop, frames * hop - samples.shape[1]))
    pieces = padded.unfold(1, 2 * hop, hop) * constant(torch.hann_window, 2 * hop, like=samples)
    return torch.fft.rfft(pieces, FFT_SIZE)


def overlap_added(spectra: Tensor, hop: int) -> Tensor:
    """The audio (batch, frames * hop) of `frame_spectra`, once they are filtered."""
    return dsp.overlap_add(torch.fft.irfft(spectra), hop)[:, hop : (spectra.shape[1] + 1) * hop]


def whiten(samples: Tensor, log_gain: Tensor, hop: int) -> Tensor:
    """The error of prediction (batch, frames * hop), at about unit power."""
    frames, lead = log_gain.shape[1], FFT_SIZE // 2
    padded = F.pad(samples, (lead, frames * hop + lead - samples.shape[1]))
    spectra = torch.fft.rfft(padded.unfold(1, FFT_SIZE, hop)[:, :frames])
    # The window comes last, or the filter would raise its leakage along with the weak bands.
    pieces = torch.fft.irfft(spectra * response(-log_gain))[..., lead - hop :]
    window = constant(torch.hann_window, 2 * hop, like=samples)
    pieces = pieces[..., : 2 * hop] * window
    # The frame before an onset would raise it a hundredfold.
    excess = pieces.square().sum(dim=-1, keepdim=True) / window.square().sum() / _MAX_POWER
    return dsp.overlap_add(pieces / excess.clamp(min=1).sqrt(), hop)[:, hop:]
