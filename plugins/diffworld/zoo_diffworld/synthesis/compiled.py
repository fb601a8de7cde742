"""The pulse train and the filter through compiled loops, with their gradients.

These serve float32 on a CPU. The plain code serves all else, second derivatives included.
"""

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from zoo import dsp
from zoo.matrices import times_constant
from zoo_diffworld.power import POWER_FLOOR
from zoo_diffworld.synthesis import kernels
from zoo_diffworld.synthesis.filtering import (
    PHASE_BIN_STEP,
    FilterPlan,
    phase_matrices,
    plain_filter,
)

# A tile's buffers stay in the processor's cache.
_TILE_SAMPLES = 2**17


def _flat(*tensors: Tensor) -> list[np.ndarray]:
    arrays = (values.detach().resolve_conj().contiguous().numpy() for values in tensors)
    return [array.reshape(-1).view(np.float32) for array in arrays]


def _plain_gradients(
    plain: Callable[..., Tensor], inputs: Sequence[Any], gradient: Tensor
) -> tuple[Tensor | None, ...]:
    """For a backward pass that is itself to be differentiated."""
    # Views, so that one input's gradient does not take in its effect through another.
    inputs = [item.view_as(item) if isinstance(item, Tensor) else item for item in inputs]
    wanted = [isinstance(item, Tensor) and item.requires_grad for item in inputs]
    leaves = [item for item, is_wanted in zip(inputs, wanted, strict=True) if is_wanted]
    found = iter(torch.autograd.grad(plain(*inputs), leaves, gradient, create_graph=True))
    return tuple(next(found) if is_wanted else None for is_wanted in wanted)


class _PulseTrain(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, phase: Tensor, rate_hz: Tensor, sample_rate: int) -> Tensor:
        ctx.save_for_backward(phase, rate_hz)
        ctx.sample_rate, out = sample_rate, phase.new_empty(phase.shape)
        kernels.pulse_forward(*_flat(phase, rate_hz), np.float32(sample_rate / 2), *_flat(out))
        return out

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        if torch.is_grad_enabled():
            return _plain_gradients(
                dsp.pulse_train, (*ctx.saved_tensors, ctx.sample_rate), gradient
            )
        found, nyquist_hz = gradient.new_empty(2, *gradient.shape), np.float32(ctx.sample_rate / 2)
        kernels.pulse_backward(*_flat(*ctx.saved_tensors), nyquist_hz, *_flat(gradient, *found))
        return *found, None


@dataclass(frozen=True)
class _Tile:
    """A few filters of one row of the batch, with everything that the mix reads."""

    row: int
    filters: slice
    start: int
    buffer: Tensor
    spectra: Tensor
    controls: Tensor
    coarse_power: Tensor
    noise: tuple[np.ndarray, ...]


def _pairs(spectra: Tensor) -> np.ndarray:
    return spectra.numpy().view(np.float32)


def _tiles(inputs: Sequence[Tensor], plan: FilterPlan) -> Iterator[_Tile]:
    pulses, envelope, aperiodicity = (values.detach().contiguous().numpy() for values in inputs)
    size, count, bins = len(plan.window), len(plan.frames), envelope.shape[-1]
    step, (to_cepstrum, to_cycles) = max(1, _TILE_SAMPLES // size), phase_matrices(size)
    frames, weights, voiced_weights, window, rows, gains = (
        values.numpy()
        for values in (
            plan.frames,
            plan.weights,
            plan.voiced_weights,
            plan.window,
            plan.noise_rows,
            plan.noise_gains,
        )
    )
    for row, first in np.ndindex(len(pulses), -(-count // step)):
        some, start = slice(first * step, (first + 1) * step), first * step * plan.hop
        buffer = np.empty((len(frames[some]), size), np.float32)
        controls = np.empty((3, len(buffer), bins), np.float32)
        kernels.cut_frames(pulses[row, start:], plan.hop, window, buffer)
        kernels.average_frames(
            envelope[row], frames[some], weights[some], np.float32(0), controls[0]
        )
        kernels.average_frames(
            aperiodicity[row], frames[some], voiced_weights[row, some], np.float32(1), controls[1]
        )
        coarse = torch.from_numpy(
            np.maximum(controls[0, :, ::PHASE_BIN_STEP], np.float32(POWER_FLOOR))
        )
        times_constant(
            times_constant(coarse.log(), to_cepstrum), to_cycles, torch.from_numpy(controls[2])
        )
        spectra, noise = (
            torch.fft.rfft(torch.from_numpy(buffer)),
            (_pairs(plan.noise_bank), rows[some], gains[some]),
        )
        yield _Tile(
            row,
            some,
            start,
            torch.from_numpy(buffer),
            spectra,
            torch.from_numpy(controls),
            coarse,
            noise,
        )


@functools.lru_cache(maxsize=4)
def _transposed_phase_matrices(size: int) -> list[Tensor]:
    return [matrix.T.contiguous() for matrix in phase_matrices(size)]


class _Filter(torch.autograd.Function):
    """The backward pass works each tile out again, so nothing but the inputs is kept."""

    @staticmethod
    def forward(
        ctx: Any, pulses: Tensor, envelope: Tensor, aperiodicity: Tensor, plan: FilterPlan
    ) -> Tensor:
        ctx.save_for_backward(pulses, envelope, aperiodicity)
        ctx.plan, out, ones = (
            plan,
            pulses.new_zeros(pulses.shape),
            np.ones(len(plan.window), np.float32),
        )
        for tile in _tiles((pulses, envelope, aperiodicity), plan):
            kernels.mix_forward(_pairs(tile.spectra), tile.controls.numpy(), *tile.noise)
            frames = torch.fft.irfft(tile.spectra).numpy()
            kernels.add_frames(out.numpy()[tile.row, tile.start :], plan.hop, ones, frames)
        return out

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        inputs, plan = ctx.saved_tensors, ctx.plan
        if torch.is_grad_enabled():
            return _plain_gradients(plain_filter, (*inputs, plan), gradient)
        # NumPy asks for huge pages, which are cleared several times as fast.
        found = [torch.from_numpy(np.zeros(values.shape, np.float32)) for values in inputs]
        to_pulses, to_envelope, to_aperiodicity = (values.numpy() for values in found)
        size, d_out = len(plan.window), gradient.contiguous().numpy()
        from_cepstrum, from_cycles = _transposed_phase_matrices(size)
        # The adjoint of irfft is rfft times 2 / size, and half that at both ends.
        scale, window = np.full(size, 2 / size, np.float32), (plan.window * size / 2).numpy()
        for tile in _tiles(inputs, plan):
            row, frames = tile.row, plan.frames[tile.filters].numpy()
            kernels.cut_frames(d_out[row, tile.start :], plan.hop, scale, tile.buffer.numpy())
            d_spectra, (d_power, d_noisiness, d_cycles) = torch.fft.rfft(tile.buffer), tile.controls
            kernels.mix_backward(
                _pairs(tile.spectra), tile.controls.numpy(), *tile.noise, _pairs(d_spectra)
            )
            tile.controls[..., :: size // 2] /= 2
            d_log_power = times_constant(times_constant(d_cycles, from_cycles), from_cepstrum)
            d_power[:, ::PHASE_BIN_STEP] += (
                d_log_power / tile.coarse_power * (tile.coarse_power > POWER_FLOOR)
            )
            kernels.spread_frames(
                to_envelope[row], frames, plan.weights[tile.filters].numpy(), d_power.numpy()
            )
            kernels.spread_frames(
                to_aperiodicity[row],
                frames,
                plan.voiced_weights[row, tile.filters].numpy(),
                d_noisiness.numpy(),
            )
            kernels.add_frames(
                to_pulses[row, tile.start :], plan.hop, window, torch.fft.irfft(d_spectra).numpy()
            )
        return *found, None


def _is_compiled_for(values: Tensor) -> bool:
    is_plain_call = not (torch.compiler.is_compiling() or torch.is_autocast_enabled("cpu"))
    return values.is_cpu and values.dtype == torch.float32 and is_plain_call


def pulse_train(phase: Tensor, rate_hz: Tensor, sample_rate: int) -> Tensor:
    """`zoo.dsp.pulse_train`."""
    is_compiled = phase.shape == rate_hz.shape and all(map(_is_compiled_for, (phase, rate_hz)))
    return (_PulseTrain.apply if is_compiled else dsp.pulse_train)(phase, rate_hz, sample_rate)


def filter_pulses(
    pulses: Tensor, envelope: Tensor, aperiodicity: Tensor, plan: FilterPlan
) -> Tensor:
    """`plain_filter`."""
    # The loops check no bounds, so other shapes go to torch, which broadcasts or refuses them.
    shape = (len(pulses), envelope.shape[1], len(plan.window) // 2 + 1)
    fits = envelope.shape == aperiodicity.shape == shape and len(plan.voiced_weights) == len(pulses)
    is_compiled = fits and all(map(_is_compiled_for, (pulses, envelope, aperiodicity, plan.window)))
    return (_Filter.apply if is_compiled else plain_filter)(pulses, envelope, aperiodicity, plan)
