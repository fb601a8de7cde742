"""When the compiled path serves."""

import torch
from torch import Tensor, nn

from zoo.authoring import needs_plain_path

# The integer products are written for x86's `pmaddwd`. Elsewhere they compile to several
# instructions each, and Apple's processors have a matrix unit for torch's floats.
_INT16_CAPABILITIES = ("AVX2", "AVX512")


def tensors_of(module: nn.Module) -> list[Tensor]:
    """A module's parameters and buffers, ten times as fast as torch lists them."""
    own = (*module._parameters.values(), *module._buffers.values())
    found = [values for values in own if values is not None]
    for child in module._modules.values():
        found += [] if child is None else tensors_of(child)
    return found


def is_fast(module: nn.Module, *inputs: Tensor) -> bool:
    """Whether a module may take its compiled path for these inputs.

    It may not in training mode, where a frozen part would have to agree with its later self.
    """
    is_traced = torch.compiler.is_compiling() or torch.jit.is_tracing()
    if module.training or is_traced or torch.is_autocast_enabled("cpu"):
        return False
    return not needs_plain_path(*inputs, *tensors_of(module))


def is_fast_in_int16(module: nn.Module, *inputs: Tensor) -> bool:
    """`is_fast`, for a network: also whether this processor gains from 16-bit integers."""
    has_products = torch.backends.cpu.get_cpu_capability() in _INT16_CAPABILITIES
    return has_products and is_fast(module, *inputs)
