"""When the compiled path serves."""

import torch
from torch import Tensor, nn

from zoo.authoring import needs_plain_path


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
