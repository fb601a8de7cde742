"""Equations 2 to 4 in plain torch: pulses and noise through a filter that changes every hop."""

import functools
import math

import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import dsp
from zoo_diffworld.specs import POWER_FLOOR
from zoo_diffworld.synthesis.filter_plan import FilterPlan
from zoo_diffworld.synthesis.pulses import plain_pulses

MIN_HARMONIC_SHARE = 1e-4
"""Bounds the gradient where the aperiodicity is 1."""
PHASE_BIN_STEP = 4
# The cepstrum keeps 3 ms. What it misses of the minimum phase is left at zero phase.
FFT_SIZE_PER_COEFFICIENT = 16


@functools.lru_cache(maxsize=4)
def _phase_matrices(size: int) -> tuple[Tensor, Tensor]:
    """From the log power of a few bins, through a short cepstrum, to minimum phase in cycles."""
    with torch.inference_mode(False):
        unit = torch.eye(size // (2 * PHASE_BIN_STEP) + 1, dtype=torch.float32)
        order = size // FFT_SIZE_PER_COEFFICIENT
        to_radians = dsp.log_response(torch.eye(order, dtype=torch.float32), size).imag
        return dsp.causal_cepstrum(unit / 2, order), to_radians.contiguous() / (2 * math.pi)


def plain_render(
    pulse_rate_hz: Tensor,
    phase: Tensor,
    envelope: Tensor,
    aperiodicity: Tensor,
    voiced: Tensor,
    plan: FilterPlan,
) -> Tensor:
    """Pulses and noise through the filters, by fast convolution, (batch, time)."""
    frames = torch.from_numpy(plan.frames).to(envelope.device)
    tables = (plan.window, plan.weights, plan.noise_bank[plan.noise_rows], plan.noise_gains)
    window, weights, noise, noise_gains = (torch.from_numpy(item).to(envelope) for item in tables)
    pulses = plain_pulses(pulse_rate_hz, phase, voiced.to(phase), *plan.rates)
    pulses = F.pad(pulses, (plan.before, plan.padded_length - plan.before - plan.length))
    size = len(window)
    power = (envelope[:, frames] * weights[..., None]).sum(dim=2)
    # Unvoiced frames are all noise.
    voiced_weights = weights * voiced[:, frames]
    periodicity = ((1 - aperiodicity[:, frames]) * voiced_weights[..., None]).sum(dim=2)
    noisy, log_power = (1 - periodicity).clamp(0, 1), power.clamp(min=POWER_FLOOR).log()
    # As in WORLD, it is the two parts' powers that add up to the envelope's.
    harmonic = (1 + MIN_HARMONIC_SHARE - noisy.square()).sqrt()
    harmonics = torch.fft.rfft(pulses.unfold(1, size, plan.hop) * window)
    noise = noise * noise_gains[:, None, None]
    to_cepstrum, to_cycles = (matrix.to(power) for matrix in _phase_matrices(size))
    cycles = log_power[..., ::PHASE_BIN_STEP] @ to_cepstrum @ to_cycles
    response = dsp.from_log_polar(log_power / 2, 2 * math.pi * cycles)
    spectra = (harmonic * harmonics + noisy * torch.complex(*noise.unbind(1))) * response
    padded = dsp.overlap_add(torch.fft.irfft(spectra), plan.hop)
    return padded[:, plan.before : plan.before + plan.length]
