"""Choosing between a compiled loop and its plain twin in torch. This needs no numba."""

from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor, nn

# The integer products are written for x86's `pmaddwd`. Elsewhere they compile to several
# instructions each, and Apple's processors have a matrix unit for torch's floats.
_INT16_CAPABILITIES = ("AVX2", "AVX512")


def needs_plain_path(*tensors: Tensor) -> bool:
    """Whether any tensor needs torch: compiled loops take float32 on the CPU, and keep no graph."""
    is_recording = torch.is_grad_enabled()
    return torch.compiler.is_dynamo_compiling() or any(
        (is_recording and values.requires_grad)
        or values.dtype is not torch.float32
        or not values.is_cpu
        for values in tensors
    )


def tensors_of(module: nn.Module) -> list[Tensor]:
    """A module's parameters and buffers, ten times as fast as torch lists them."""
    modules: list[nn.Module | None] = [module]
    found: list[Tensor | None] = []
    for own in modules:  # which grows as it goes
        if own is not None:
            modules += own._modules.values()
            found += own._parameters.values()
            found += own._buffers.values()
    return [values for values in found if values is not None]


def is_fast(module: nn.Module, *inputs: Tensor) -> bool:
    """Whether a module may take its compiled path for these inputs.

    It may not in training mode, where a frozen part would have to agree with its later self.
    """
    is_traced = torch.compiler.is_compiling() or torch.jit.is_tracing()
    if module.training or is_traced or torch.is_autocast_enabled("cpu"):
        return False
    return not (needs_plain_path(*inputs) or needs_plain_path(*tensors_of(module)))


def is_fast_in_int16(module: nn.Module, *inputs: Tensor) -> bool:
    """`is_fast`, for a network: also whether this processor gains from 16-bit integers."""
    return (
        is_fast(module, *inputs) and torch.backends.cpu.get_cpu_capability() in _INT16_CAPABILITIES
    )


def is_compiled_for(*tensors: Tensor) -> bool:
    """Whether a `torch.autograd.Function` of compiled loops can take these tensors."""
    is_plain_call = not (torch.compiler.is_compiling() or torch.is_autocast_enabled("cpu"))
    return is_plain_call and all(item.is_cpu and item.dtype == torch.float32 for item in tensors)


def plain_gradients(
    plain: Callable[..., Any], inputs: Sequence[Any], *gradients: Tensor
) -> tuple[Tensor | None, ...]:
    """The gradients of `plain(*inputs)`, for a backward pass that is itself differentiated."""
    # Views, so that one input's gradient does not take in its effect through another.
    inputs = [item.view_as(item) if isinstance(item, Tensor) else item for item in inputs]
    wanted = [isinstance(item, Tensor) and item.requires_grad for item in inputs]
    leaves = [item for item, is_wanted in zip(inputs, wanted, strict=True) if is_wanted]
    found = iter(torch.autograd.grad(plain(*inputs), leaves, gradients, create_graph=True))
    return tuple(next(found) if is_wanted else None for is_wanted in wanted)
