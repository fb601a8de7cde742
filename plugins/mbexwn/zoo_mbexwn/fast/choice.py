"""When the compiled path serves."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor, nn

from zoo.authoring import needs_plain_path


def tensors_of(module: nn.Module) -> list[Tensor]:
    """Its parameters and buffers, ten times as fast as torch lists them."""
    own = (*module._parameters.values(), *module._buffers.values())
    found = [values for values in own if values is not None]
    for child in module._modules.values():
        found += [] if child is None else tensors_of(child)
    return found


def is_fast(module: nn.Module, *inputs: Tensor) -> bool:
    """Not in training either, where a frozen part would have to agree with its later self."""
    is_traced = torch.compiler.is_compiling() or torch.jit.is_tracing()
    if module.training or is_traced or torch.is_autocast_enabled("cpu"):
        return False
    return not needs_plain_path(*inputs, *tensors_of(module))


def array(values: Tensor) -> np.ndarray:
    return np.ascontiguousarray((values.detach() if values.requires_grad else values).numpy())


def each_row(function: Callable[..., Tensor], *inputs: Tensor) -> Tensor:
    """Inputs with a batch of one serve every row."""
    count = max(values.shape[0] for values in inputs)
    rows = [function(*(values[row % values.shape[0]] for values in inputs)) for row in range(count)]
    return rows[0][None] if count == 1 else torch.stack(rows)


def each_array(kernel: Callable[..., np.ndarray], *inputs: Tensor) -> Tensor:
    """`each_row`, for a compiled loop."""
    return each_row(lambda *rows: torch.from_numpy(kernel(*map(array, rows))), *inputs)
