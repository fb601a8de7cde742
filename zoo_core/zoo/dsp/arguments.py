"""What lets every function here take NumPy arrays and any leading axes, and refuse the rest."""

import functools
import inspect
import math
import numbers
import re
from collections.abc import Callable, Mapping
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
    if isinstance(given, Tensor) and given.ndim == 0:  # as an exporter's tracer makes of a size
        return given
    is_number = isinstance(given, numbers.Real)
    if not is_number or not given > 0 or (kind is int and type(given) is not int and given % 1):
        wanted = "a whole number" if kind is int else "a number"
        raise BadValue(f"{subject} as {wanted} above 0, not {given!r}.")
    return given if type(given) is kind else kind(given)


def _explain(error: Exception, title: str, arrays: Mapping[str, Tensor]) -> None:
    """Raise what torch's `error` means to the caller, if that is the arrays' shapes."""
    for name, values in arrays.items():
        if not values.numel():
            raise BadValue(f"{title} needs {name} that is not empty.") from error
    if len(arrays) > 1 and re.search("must match|cannot be multiplied|broadcast", str(error)):
        shapes = " and ".join(str(tuple(values.shape)) for values in arrays.values())
        raise BadValue(
            f"{title} needs {' and '.join(arrays)} in shapes that fit each other, not {shapes}."
        ) from error


def _fold(arguments: list[tuple[Any, Any, int]], title: str) -> torch.Size:
    """Fold the first `count` axes of each `holder[key]` into one, and give their sizes."""
    leading, *others = [holder[key].shape[:count] for holder, key, count in arguments]
    if any(other != leading for other in others):
        shapes = " and ".join(str(tuple(shape)) for shape in (leading, *others))
        raise BadValue(f"{title} needs arrays with the same leading axes, not {shapes}.")
    for holder, key, count in arguments:
        holder[key] = holder[key].reshape(math.prod(leading), *holder[key].shape[count:])
    return leading


def takes(**needs: Signal | type) -> Callable[[Function], Function]:
    """Check and convert the named arguments. `int` and `float` stand for positive numbers."""

    def decorate(function: Function) -> Function:
        parameters, title = inspect.signature(function).parameters, function.__qualname__
        names = list(parameters)
        optional = [name for name in names if parameters[name].default is None]
        slots = [(name, names.index(name), need) for name, need in needs.items()]

        @functools.wraps(function)
        def checked(*given: Any, **named: Any) -> Any:
            values, arrays, folded = list(given), {}, []
            for name, index, need in slots:
                holder: Any = values if index < len(values) else named
                key = index if index < len(values) else name
                if holder is named and name not in named:
                    continue
                if not isinstance(need, Signal):
                    holder[key] = _positive(holder[key], need, f"{title} needs {name}")
                elif holder[key] is not None or name not in optional:
                    holder[key] = arrays[name] = need.tensor(holder[key], f"{title} needs {name}")
                    if need.rows:
                        folded.append((holder, key, holder[key].ndim - len(need.axes)))
            leading = None if all(count == 1 for *_, count in folded) else _fold(folded, title)
            try:
                made = function(*values, **named)
            except (IndexError, RuntimeError) as error:
                _explain(error, title, arrays)
                raise
            return made if leading is None else made.reshape(*leading, *made.shape[1:])

        return cast(Function, checked)

    return decorate
