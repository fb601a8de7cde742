"""Steps on spectra whose gradients torch would take the long way round.

Each backward pass is itself written in torch, so higher derivatives work too.
"""

from typing import Any

import torch
from torch import Tensor
from torch.nn import functional as F

from zoo.base.devices import constant
from zoo.dsp.framing import overlap_add

# Keeps the gradient of a magnitude finite at zero, far below any audible level.
_POWER_FLOOR = 1e-24


def _counts_kernels(values: Tensor) -> bool:
    """Whether fewer steps beat vectorized ones: on a GPU, unless a compiler fuses them."""
    return not values.is_cpu and not torch.compiler.is_dynamo_compiling()


def _bin_shares(size: int) -> Tensor:
    """The inverse FFT counts every bin twice, but for those that have no mirror image."""
    return torch.where(2 * torch.arange(size // 2 + 1) % size == 0, 1.0, 0.5)


class RealFft(torch.autograd.Function):
    """torch's own gradient is a complex FFT of twice the size. The adjoint is a real one."""

    generate_vmap_rule = True

    @staticmethod
    def forward(frames: Tensor, size: int) -> Tensor:
        """Transform (..., length) into (..., size // 2 + 1)."""
        return torch.fft.rfft(frames, size)

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Tensor, int], output: Tensor) -> None:
        ctx.length, ctx.size = inputs[0].shape[-1], inputs[1]

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, None]:
        halved = gradient * constant(_bin_shares, ctx.size, like=gradient)
        return torch.fft.irfft(halved, ctx.size, norm="forward").narrow(-1, 0, ctx.length), None

    @staticmethod
    def jvp(ctx: Any, tangent: Tensor, _: None) -> Tensor:
        return torch.fft.rfft(tangent, ctx.size)


class _KeepsInputAndOutput(torch.autograd.Function):
    generate_vmap_rule = True

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Tensor, ...], output: Tensor) -> None:
        ctx.save_for_backward(inputs[0], output)
        ctx.save_for_forward(inputs[0], output)


class Magnitude(_KeepsInputAndOutput):
    """The absolute value of a complex spectrum."""

    @staticmethod
    def forward(spectrum: Tensor) -> Tensor:
        """Of any shape."""
        if _counts_kernels(spectrum):
            return spectrum.abs().clamp_min(_POWER_FLOOR**0.5)
        real, imaginary = torch.view_as_real(spectrum).square().unbind(-1)
        return (real + imaginary).add_(_POWER_FLOOR).sqrt_()

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> Tensor:
        spectrum, size = ctx.saved_tensors
        return spectrum * (gradient / size)

    @staticmethod
    def jvp(ctx: Any, tangent: Tensor) -> Tensor:
        spectrum, size = ctx.saved_tensors
        return (spectrum.conj() * tangent).real / size


class FromLogPolar(_KeepsInputAndOutput):
    """The complex exponential, from its two real parts."""

    @staticmethod
    def forward(log_gain: Tensor, phase: Tensor) -> Tensor:
        """Of one shape."""
        gain = log_gain.exp()
        if _counts_kernels(gain):
            return torch.polar(gain, phase.to(gain.dtype))
        return torch.complex(gain * phase.cos(), gain * phase.sin())

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, Tensor]:
        turned = gradient * ctx.saved_tensors[1].conj()
        return turned.real, turned.imag

    @staticmethod
    def jvp(ctx: Any, log_gain: Tensor, phase: Tensor) -> Tensor:
        return ctx.saved_tensors[1] * torch.complex(log_gain, phase)


class OverlappingFrames(torch.autograd.Function):
    """Windowed frames of a signal. The gradient of torch's `unfold` goes sample by sample."""

    generate_vmap_rule = True

    @staticmethod
    def forward(samples: Tensor, window: Tensor, hop_length: int) -> Tensor:
        """Cut (..., time) into (..., frames, len(window))."""
        return samples.unfold(-1, len(window), hop_length) * window

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Tensor, Tensor, int], output: Tensor) -> None:
        ctx.shape, ctx.window, ctx.hop_length = inputs[0].shape, *inputs[1:]

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, None, None]:
        total = overlap_add(gradient.reshape(-1, *gradient.shape[-2:]), ctx.hop_length, ctx.window)
        unread = ctx.shape[-1] - total.shape[-1]
        return (F.pad(total, (0, unread)) if unread else total).reshape(ctx.shape), None, None

    @staticmethod
    def jvp(ctx: Any, tangent: Tensor, *_: None) -> Tensor:
        return OverlappingFrames.forward(tangent, ctx.window, ctx.hop_length)


class OverlapAdd(torch.autograd.Function):
    """The adjoint of `OverlappingFrames`."""

    generate_vmap_rule = True

    @staticmethod
    def forward(frames: Tensor, hop_length: int, window: Tensor) -> Tensor:
        """Sum (batch, frames, len(window)) into (batch, time)."""
        return overlap_add(frames, hop_length, window)

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Tensor, int, Tensor], output: Tensor) -> None:
        _, ctx.hop_length, ctx.window = inputs

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, None, None]:
        return OverlappingFrames.forward(gradient, ctx.window, ctx.hop_length), None, None

    @staticmethod
    def jvp(ctx: Any, tangent: Tensor, *_: None) -> Tensor:
        return overlap_add(tangent, ctx.hop_length, ctx.window)
