"""What lets every function here take NumPy arrays and any leading axes, and refuse the rest."""

import functools
import inspect
import numbers
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
import torch
from torch import Tensor

from zoo.base.errors import BadValue

Function = TypeVar("Function", bound=Callable[..., Any])


class Signal:
    """An array argument, whose last axes are `axes`.

    Before them it may have any others, unless it is `flat`. A function that is written for one
    batch axis asks for `rows`: the others are then folded into it, and unfolded in the result.
    """

    def __init__(
        self, *axes: str, rows: bool = False, flat: bool = False, complex_: bool = False
    ) -> None:
        self.axes, self.rows, self.flat, self.is_complex = axes, rows, flat, complex_

    def tensor(self, given: Any, subject: str) -> Tensor:
        """`given` as a tensor in floating point. `subject` starts the error's sentence."""
        if not isinstance(given, Tensor):
            if isinstance(given, np.ndarray | np.generic) and given.dtype.kind in "bfiuc":
                given = torch.from_numpy(np.array(given, given.dtype.newbyteorder("="), order="C"))
            elif isinstance(given, numbers.Real) and not self.axes:
                given = torch.tensor(given)
            else:
                kind = getattr(given, "dtype", type(given).__name__)
                raise BadValue(f"{subject} as a tensor or a NumPy array of numbers, not {kind}.")
        if given.is_complex() != self.is_complex:
            kind = "complex" if self.is_complex else "real"
            raise BadValue(f"{subject} in {kind} numbers, not {given.dtype}.")
        if given.ndim < len(self.axes) or (self.flat and given.ndim > len(self.axes)):
            axes = ", ".join(self.axes if self.flat else ("...", *self.axes))
            raise BadValue(f"{subject} in the shape ({axes}), not {tuple(given.shape)}.")
        is_precise = self.is_complex or given.dtype in (torch.float32, torch.float64)
        return given if is_precise else given.float()


def _positive(given: Any, kind: type, subject: str) -> Any:
    if type(given) is kind and given > 0:  # type: ignore[operator]
        return given
    if not isinstance(given, numbers.Real) or not given > 0 or (kind is int and given % 1):
        wanted = "a whole number" if kind is int else "a number"
        raise BadValue(f"{subject} as {wanted} above 0, not {given!r}.")
    return kind(given)


def takes(**needs: Signal | type) -> Callable[[Function], Function]:
    """Check and convert the named arguments. `int` and `float` stand for positive numbers."""

    def decorate(function: Function) -> Function:
        names = list(inspect.signature(function).parameters)
        title = function.__qualname__
        slots = [(name, names.index(name), need) for name, need in needs.items()]

        @functools.wraps(function)
        def checked(*given: Any, **named: Any) -> Any:
            values, folded = list(given), []
            for name, index, need in slots:
                holder: Any = values if index < len(values) else named
                key = index if index < len(values) else name
                if holder is named and named.get(name) is None:
                    continue
                if not isinstance(need, Signal):
                    holder[key] = _positive(holder[key], need, f"{title} needs {name}")
                    continue
                if holder[key] is not None:
                    holder[key] = need.tensor(holder[key], f"{title} needs {name}")
                if need.rows:
                    folded.append((holder, key, holder[key].ndim - len(need.axes)))
            if all(count == 1 for _, _, count in folded):
                return function(*values, **named)
            leading, *others = [holder[key].shape[:count] for holder, key, count in folded]
            if any(other != leading for other in others):
                shapes = " and ".join(str(tuple(shape)) for shape in (leading, *others))
                raise BadValue(f"{title} needs arrays with the same leading axes, not {shapes}.")
            for holder, key, count in folded:
                holder[key] = holder[key].reshape(leading.numel(), *holder[key].shape[count:])
            made = function(*values, **named)
            return made.reshape(*leading, *made.shape[1:])

        return cast(Function, checked)

    return decorate
