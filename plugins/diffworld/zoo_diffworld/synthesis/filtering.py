"""Equations 2 to 4: pulses and noise through a filter that changes every hop."""

from typing import Any

import numpy as np
import torch
from numpy import float32 as f32
from torch import Tensor
from torch.nn import functional as F

from zoo import dsp
from zoo.authoring import constant
from zoo.kernels.dispatch import is_compiled_for, plain_gradients
from zoo.kernels.fft import fits_fft
from zoo.kernels.rows import array_rows
from zoo_diffworld.fast.filtering import (
    FFT_SIZE_PER_COEFFICIENT,
    MIN_HARMONIC_SHARE,
    PHASE_BIN_STEP,
    FilterPlan,
    filter_backward,
    filter_forward,
    new_work,
)
from zoo_diffworld.fast.pulses import pulses_backward, pulses_forward
from zoo_diffworld.specs import POWER_FLOOR
from zoo_diffworld.synthesis.pulses import plain_pulses


def _to_cepstrum(size: int) -> Tensor:
    """The matrix from the log power of a few bins to a short causal cepstrum."""
    unit = torch.eye(size // (2 * PHASE_BIN_STEP) + 1, dtype=torch.float32)
    return dsp.causal_cepstrum(unit / 2, size // FFT_SIZE_PER_COEFFICIENT)


def _to_radians(size: int) -> Tensor:
    """The matrix from that cepstrum to the minimum phase."""
    unit = torch.eye(size // FFT_SIZE_PER_COEFFICIENT, dtype=torch.float32)
    return dsp.log_response(unit, size).imag.contiguous()


def _in_arrays(plan: FilterPlan) -> FilterPlan:
    items: list[Any] = [item.numpy() if isinstance(item, Tensor) else item for item in plan]
    return FilterPlan(*items)


def plain_render(
    pulse_rate_hz: Tensor,
    phase: Tensor,
    envelope: Tensor,
    aperiodicity: Tensor,
    voiced: Tensor,
    plan: FilterPlan,
) -> Tensor:
    """Pulses and noise through the filters, by fast convolution, (batch, time)."""
    frames, weights, window = plan.frames, plan.weights, plan.window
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
    noise = plan.noise_bank[plan.noise_rows] * plan.noise_gains[:, None, None]
    cepstrum = log_power[..., ::PHASE_BIN_STEP] @ constant(_to_cepstrum, size, like=power)
    radians = cepstrum @ constant(_to_radians, size, like=power)
    response = dsp.from_log_polar(log_power / 2, radians)
    spectra = (harmonic * harmonics + noisy * torch.complex(*noise.unbind(1))) * response
    padded = dsp.overlap_add(torch.fft.irfft(spectra), plan.hop)
    return padded[:, plan.before : plan.before + plan.length]


class _Render(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, *inputs: Any) -> Tensor:
        """The audio (batch, time) of `plain_render`'s arguments."""
        *tensors, plan = inputs
        ctx.save_for_backward(*tensors)
        ctx.plan, plan = plan, _in_arrays(plan)
        work, kept = new_work(plan), slice(plan.before, plan.before + plan.length)
        ctx.pulses, out = (np.zeros((len(tensors[0]), plan.padded_length), f32) for _ in range(2))
        kept_filters = len(plan.frames) if any(ctx.needs_input_grad) else 1
        ctx.cycles = np.empty((len(out), kept_filters, len(plan.window) // 2 + 1), f32)
        for row, (rate_hz, phase, *spectra, voiced) in enumerate(array_rows(*tensors)):
            pulses_forward((rate_hz, phase, voiced), plan.rates, ctx.pulses[row, kept])
            filter_forward(
                work, plan, (ctx.pulses[row], *spectra, voiced), ctx.cycles[row], out[row]
            )
        return torch.from_numpy(out[:, kept])

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        """The gradients of the rate, the phase, the envelope and the aperiodicity."""
        tensors, plan = ctx.saved_tensors, ctx.plan
        if torch.is_grad_enabled():  # for a second derivative
            return plain_gradients(plain_render, (*tensors, plan), gradient)
        found, plan = [values.new_empty(values.shape) for values in tensors[:4]], _in_arrays(plan)
        work, kept = new_work(plan), slice(plan.before, plan.before + plan.length)
        rows = zip(
            ctx.pulses, ctx.cycles, array_rows(*tensors, gradient), array_rows(*found), strict=True
        )
        for pulses, cycles, given, wanted in rows:
            rate_hz, phase, *spectra, voiced, d_kept = given
            d_rate, d_phase, *d_spectra = wanted
            d_out, d_pulses = np.zeros((2, plan.padded_length), f32)
            d_out[kept], d_rate[:], d_phase[:] = d_kept, 0, 0
            filter_backward(
                work, plan, (pulses, *spectra, voiced), cycles, d_out, (d_pulses, *d_spectra)
            )
            pulses_backward((rate_hz, phase, voiced), plan.rates, d_pulses[kept], d_rate, d_phase)
        return *found, None, None


def render(
    rate_hz: Tensor,
    phase: Tensor,
    envelope: Tensor,
    aperiodicity: Tensor,
    voiced: Tensor,
    plan: FilterPlan,
) -> Tensor:
    """`plain_render`, through compiled loops for float32 on a CPU.

    With them `diffworld` synthesizes 8 times as fast, and 5.6 times forward and backward. From
    audio to audio, where the analysis takes most of the time, it is 1.3 times as fast.
    """
    inputs, size = (rate_hz, phase, envelope, aperiodicity, voiced, plan), len(plan.window)
    if not is_compiled_for(*inputs[:4]):
        return plain_render(*inputs)
    # The loops check no bounds, so other shapes go to torch, which broadcasts or refuses them.
    fits = rate_hz.shape == phase.shape == voiced.shape and fits_fft(size // PHASE_BIN_STEP)
    fits &= envelope.shape == aperiodicity.shape == (*phase.shape, size // 2 + 1)
    return (_Render.apply if fits else plain_render)(*inputs)
