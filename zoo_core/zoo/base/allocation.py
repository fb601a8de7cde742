"""Refusing a model that is too large while it is being built, before the memory is asked for."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch.overrides import TorchFunctionMode

from zoo.base.limits import MAX_MODEL_TENSORS, MAX_MODEL_VALUES

_FROM_SHAPE = (torch.empty, torch.zeros, torch.ones, torch.rand, torch.randn)


def _values_asked(function: Callable[..., Any], arguments: Sequence[Any]) -> int:
    if function is torch.eye and arguments:
        return arguments[0] * arguments[-1]
    if (function in _FROM_SHAPE or function is torch.full) and arguments:
        return math.prod(arguments[0] if isinstance(arguments[0], Sequence) else arguments)
    return 0


class AllocationLimit(TorchFunctionMode):
    """A context in which torch's constructors raise MemoryError once they pass a model's limits."""

    def __init__(self) -> None:
        super().__init__()
        self._values = self._tensors = 0

    def __torch_function__(
        self, function: Any, types: Any, arguments: Sequence[Any] = (), keywords: Any = None
    ) -> Any:
        if asked := _values_asked(function, arguments):
            self._values, self._tensors = self._values + asked, self._tensors + 1
            if self._values > MAX_MODEL_VALUES or self._tensors > MAX_MODEL_TENSORS:
                raise MemoryError(
                    f"it would pass the limit of {MAX_MODEL_VALUES:,} weights, or that of "
                    f"{MAX_MODEL_TENSORS:,} tensors"
                )
        return function(*arguments, **(keywords or {}))
