"""What the pitch network reads: for each candidate pitch, its harmonics and autocorrelation."""

import functools
import math

import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import dsp
from zoo.authoring import constant
from zoo_diffworld.fast.pitch_sizes import (
    BANDS,
    BINS,
    BINS_PER_OCTAVE,
    CAUSAL_AHEAD,
    FFT_SIZE,
    HOP,
    LAG_MULTIPLES,
    LOWEST_HZ,
    MULTIPLES,
    SAMPLE_RATE,
    WINDOWS,
)


def candidates_hz() -> Tensor:
    """The pitch of each bin, (BINS,): quarter tones from 42 to 1,847 Hz."""
    return LOWEST_HZ * 2 ** (torch.arange(BINS) / BINS_PER_OCTAVE)


def evidence_tables() -> tuple[Tensor, Tensor, Tensor]:
    """Where each candidate's harmonics lie in the spectrum, and its lags in the autocorrelation.

    Both are (BINS, count). The third is the taper of the spectrum that is autocorrelated, which
    ends at 4 kHz to halve the work.
    """
    pitches_hz = candidates_hz()[:, None]
    harmonics = pitches_hz * torch.tensor(MULTIPLES) * FFT_SIZE / SAMPLE_RATE
    lags = torch.tensor(LAG_MULTIPLES) * SAMPLE_RATE / 2 / pitches_hz
    hz = torch.fft.rfftfreq(FFT_SIZE, 1 / SAMPLE_RATE)[: FFT_SIZE // 4 + 1]
    taper = (hz / 35).clamp(max=1) * torch.cos(math.pi / 2 * hz / 4000).abs()
    return harmonics.clamp(max=FFT_SIZE / 2 - 0.001), lags, taper


def _table(index: int) -> Tensor:
    return evidence_tables()[index]


def _read(values: Tensor, positions: Tensor) -> Tensor:
    """(frames, points) at the fractional `positions` (bins, count), to (bins, count, frames)."""
    rows, below = values.T.contiguous(), positions.long().flatten()
    found = rows.index_select(0, below)
    found.lerp_(rows.index_select(0, below + 1), positions.frac().view(-1, 1))
    return found.view(*positions.shape, -1)


@functools.cache
def band_filters() -> Tensor:
    """The mel filters (bins, BANDS) of `log_bands`."""
    with torch.inference_mode(False):
        return dsp.mel_filterbank(dsp.mel_edges_hz(BANDS, 30, 7600), SAMPLE_RATE, FFT_SIZE)


def log_bands(power: Tensor) -> Tensor:
    """The log10 power (..., BANDS) of mel bands, which tell a hiss from a vowel."""
    return (power @ constant(band_filters, like=power)).log10()


def power_spectra(samples: Tensor, width: int, ahead: int) -> Tensor:
    """(batch, time) to (batch, frames, bins). Each window ends `ahead` of its frame's centre."""
    frames = F.pad(samples, (width - ahead, ahead)).unfold(1, width, HOP)
    window = constant(torch.hann_window, width, like=samples)
    spectrum = torch.fft.rfft((frames - frames.mean(dim=-1, keepdim=True)) * window, FFT_SIZE)
    return spectrum.real.square() + spectrum.imag.square() + 1e-22


def pitch_evidence(samples: Tensor, is_causal: bool = False) -> tuple[Tensor, Tensor]:
    """Of `samples` (batch, time) at 16 kHz, a frame every 10 ms.

    It gives the evidence (batch, frames, BINS, CHANNELS), which no gain changes, and the
    `log_bands` (batch, frames, BANDS).
    """
    harmonics, lags, taper = (constant(_table, index, like=samples) for index in range(3))
    parts = []
    for width in WINDOWS:
        ahead = CAUSAL_AHEAD if is_causal else width // 2
        power = power_spectra(samples, width, ahead).flatten(0, 1)
        relative = power / power.amax(dim=1, keepdim=True)
        sampled = _read((relative + 1e-7).log(), harmonics) / 4 + 1.5
        # Each against the one before, which is the contrast of a harmonic with its valley.
        parts += [sampled[:, 1:2], 1.5 * sampled.diff(dim=1)]
        # The fourth root flattens the formants, so that every harmonic counts.
        for weighted in (low := relative[:, : len(taper)], low.sqrt().sqrt()):
            correlation = torch.fft.irfft(weighted * taper)[:, : len(taper)]
            parts.append(_read(3 * correlation / correlation[:, :1], lags))
    shape = (len(samples), -1)
    evidence = torch.cat(parts, dim=1).permute(2, 0, 1).unflatten(0, shape)
    return evidence, log_bands(power).unflatten(0, shape)
