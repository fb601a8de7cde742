"""When the compiled path serves."""

import itertools
from collections.abc import Callable

import torch
from torch import Tensor, nn

from zoo.offline import needs_plain_path


def is_fast(module: nn.Module, *inputs: Tensor) -> bool:
    """Not in training either, where a frozen part would have to agree with its later self."""
    is_traced = torch.compiler.is_compiling() or torch.jit.is_tracing()
    if module.training or is_traced or torch.is_autocast_enabled("cpu"):
        return False
    return not needs_plain_path(*itertools.chain(inputs, module.parameters(), module.buffers()))


def each_row(function: Callable[..., Tensor], *inputs: Tensor) -> Tensor:
    """Inputs with a batch of one serve every row."""
    count = max(map(len, inputs))
    rows = [function(*(values[row % len(values)] for values in inputs)) for row in range(count)]
    return rows[0][None] if count == 1 else torch.stack(rows)
