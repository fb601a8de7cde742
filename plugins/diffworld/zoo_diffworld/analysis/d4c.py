"""D4C (Morise, 2016), with no voicing decision of its own.

Where a band is periodic, its group delay ripples at the pitch and nothing else. So the band's
aperiodicity is the share of the ripple's power that lies outside its main peak.
"""

import math

import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import dsp
from zoo.authoring import constant
from zoo.kernels.fft import plan_fft
from zoo_diffworld.analysis.short_spectra import (
    centred_offsets,
    fold_under_pitch,
    frames_at,
    half_width,
    held_ends,
    smooth,
    windowed,
)
from zoo_diffworld.fast.d4c import BLACKMAN, PERIODS, RELATIVE_FLOOR, band_shares

_FLOOR_HZ = 47.0
_BAND_HZ, _TOP_HZ, _LOWEST_DB = 3000, 15_000, -60.0
_NUTTALL = (0.355768, 0.487396, 0.144232, 0.012604)
_PEAK_LOBES = 8


def _fft_size(rate: int) -> int:
    return 2 ** (1 + int(math.log2(PERIODS * rate / _FLOOR_HZ + 1)))


def _bands_hz(rate: int) -> range:
    return range(_BAND_HZ, min(_TOP_HZ, rate // 2 - _BAND_HZ) + 1, _BAND_HZ)


def _band_window(rate: int) -> Tensor:
    reach = _BAND_HZ * _fft_size(rate) // rate
    return torch.signal.windows.general_cosine(2 * reach + 1, a=_NUTTALL, dtype=torch.float64)


def _band_centres(rate: int) -> Tensor:
    return torch.tensor(_bands_hz(rate)) * _fft_size(rate) // rate


def _spreading(rate: int, bins: int) -> Tensor:
    """The matrix from dB at 0 Hz, in the bands and at half the rate, to each bin's nepers."""
    knots_hz = torch.tensor([0, *_bands_hz(rate), rate / 2], dtype=torch.float64)
    bins_hz = torch.linspace(0, rate / 2, bins, dtype=torch.float64)
    return dsp.interpolation_matrix(knots_hz, bins_hz) * (math.log(10) / 20)


def _ripple(padded: Tensor, centres: Tensor, f0_cycles: Tensor, rate: int) -> Tensor:
    """The group delay of two windows half a period apart, less its own moving mean."""
    size, reach = _fft_size(rate), int(PERIODS / 2 * rate / _FLOOR_HZ + 0.5)
    step_cycles, f0_bins = f0_cycles[..., None] / PERIODS, f0_cycles[..., None] * size

    def cut(periods: float, narrowing: float) -> Tensor:
        frames = frames_at(padded, (centres + periods / f0_cycles + 0.501).long(), reach)
        return F.normalize(windowed(frames, step_cycles, narrowing), dim=-1, eps=1e-30)

    def weighted_delay(signal: Tensor) -> Tensor:
        ramp = centred_offsets(signal) + (half_width(step_cycles) + 1).to(signal)
        early, late = (torch.fft.rfft(own, size) for own in (signal, signal * ramp))
        return early.real * late.real + early.imag * late.imag

    delay = torch.add(*(weighted_delay(cut(side, float(BLACKMAN))) for side in (-0.25, 0.25)))
    power = dsp.magnitude(torch.fft.rfft(cut(0, 0), size)).square()
    power, total = smooth(fold_under_pitch(power, f0_bins), f0_bins)
    shares = (power / total.to(power)).clamp(min=RELATIVE_FLOOR)
    delay = smooth(fold_under_pitch(delay, f0_bins) / (size**2 * shares), f0_bins / 2)[0]
    return delay - smooth(delay, f0_bins)[0]


def _shares(padded: Tensor, centres: Tensor, f0_cycles: Tensor, rate: int) -> Tensor:
    """Each band's share (batch, frames, bands) of aperiodic power."""
    size, window = _fft_size(rate), constant(_band_window, rate, like=padded)
    starts = constant(_band_centres, rate, like=padded) - len(window) // 2
    peak_bins = 1 + int(_PEAK_LOBES * size / len(window) + 0.5)
    if padded.is_cpu:
        plan, tables = plan_fft(size), (window.numpy(), starts.numpy(), peak_bins)
        rows = zip(padded.numpy(), f0_cycles.numpy(), strict=True)
        found = (band_shares(plan, row, centres.numpy(), own, *tables) for row, own in rows)
        return torch.stack([torch.from_numpy(own) for own in found])
    ripple = _ripple(padded, centres, f0_cycles.clamp(min=_FLOOR_HZ / rate), rate)
    bands = ripple.unfold(-1, len(window), 1)[:, :, starts] * window
    spectra = torch.fft.rfft(bands, size)
    power = spectra.real.square() + spectra.imag.square()
    peak = power.topk(peak_bins, sorted=False).values
    return 1 - peak.sum(dim=-1, dtype=torch.float64) / power.sum(dim=-1, dtype=torch.float64)


def aperiodicity(signals: Tensor, f0_hz: Tensor, seconds: Tensor, rate: int, bins: int) -> Tensor:
    """The aperiodicity (batch, frames, bins) of `signals` (batch, time) at `seconds` (frames,).

    It is 1 where `f0_hz` (batch, frames) is 0. That and the times are in float64, and the `rate`
    must be 12 kHz or more.
    """
    margin, is_voiced = _fft_size(rate), f0_hz > 0
    pitch_hz = f0_hz.clamp(_FLOOR_HZ, rate / 4).where(is_voiced, 0)
    centres = (seconds * rate).clamp(0, signals.shape[1]) + margin
    shares = _shares(held_ends(signals, margin), centres, pitch_hz / rate, rate)
    # As in WORLD, a higher note counts as 1 dB noisier for every 50 Hz.
    bands_db = 10 * shares.nan_to_num(1).clamp(min=1e-30).log10() + (pitch_hz[..., None] - 100) / 50
    knots_db = F.pad(F.pad(bands_db.clamp(max=0), (0, 1)), (1, 0), value=_LOWEST_DB)
    knots_db = (knots_db * is_voiced[..., None]).float()
    return (knots_db @ constant(_spreading, rate, bins, like=knots_db)).exp_()
