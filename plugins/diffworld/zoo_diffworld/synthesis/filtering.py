"""Equations 2 to 4 in plain torch: pulses and noise through a filter that changes every hop."""

import functools
import math
from dataclasses import dataclass

import torch
from torch import Tensor

from zoo import dsp
from zoo_diffworld.power import POWER_FLOOR
from zoo_diffworld.synthesis.kernels import MIN_HARMONIC_SHARE

PHASE_BIN_STEP = 4
# The cepstrum keeps 3 ms. What it misses of the minimum phase is left at zero phase.
_FFT_SIZE_PER_COEFFICIENT = 16


@dataclass(frozen=True)
class FilterPlan:
    """All that gets no gradient. A filter is a weighted mean of a few frames of the features."""

    hop: int
    window: Tensor
    """As long as the FFT, with the harmonics' gain in it."""
    frames: Tensor
    """(filters, taps)"""
    weights: Tensor
    """(filters, taps)"""
    voiced_weights: Tensor
    """(batch, filters, taps): the same, but zero for unvoiced frames, which are all noise."""
    noise_bank: Tensor
    noise_rows: Tensor
    noise_gains: Tensor
    """(filters,), with random signs."""


@functools.lru_cache(maxsize=4)
def phase_matrices(size: int) -> tuple[Tensor, Tensor]:
    """From the log power of a few bins, through a short cepstrum, to minimum phase in cycles."""
    with torch.inference_mode(False):
        unit = torch.eye(size // (2 * PHASE_BIN_STEP) + 1, dtype=torch.float32)
        order = size // _FFT_SIZE_PER_COEFFICIENT
        to_radians = dsp.log_response(torch.eye(order, dtype=torch.float32), size).imag
        return dsp.causal_cepstrum(unit / 2, order), to_radians.contiguous() / (2 * math.pi)


def plain_filter(
    pulses: Tensor, envelope: Tensor, aperiodicity: Tensor, plan: FilterPlan
) -> Tensor:
    """Fast convolution of `pulses`, (batch, (filters - 1) * hop + FFT size), to the same shape."""
    size = len(plan.window)
    power = (envelope[:, plan.frames] * plan.weights[..., None]).sum(dim=2)
    periodicity = ((1 - aperiodicity[:, plan.frames]) * plan.voiced_weights[..., None]).sum(dim=2)
    noisy, log_power = (1 - periodicity).clamp(0, 1), power.clamp(min=POWER_FLOOR).log()
    # As in WORLD, it is the two parts' powers that add up to the envelope's.
    harmonic = (1 + MIN_HARMONIC_SHARE - noisy.square()).sqrt()
    harmonics = torch.fft.rfft(pulses.unfold(1, size, plan.hop) * plan.window)
    noise = plan.noise_bank[plan.noise_rows].to(harmonics) * plan.noise_gains[:, None]
    to_cepstrum, to_cycles = (matrix.to(power) for matrix in phase_matrices(size))
    cycles = log_power[..., ::PHASE_BIN_STEP] @ to_cepstrum @ to_cycles
    response = dsp.from_log_polar(log_power / 2, 2 * math.pi * cycles)
    spectra = (harmonic * harmonics + noisy * noise) * response
    return dsp.overlap_add(torch.fft.irfft(spectra), plan.hop)
