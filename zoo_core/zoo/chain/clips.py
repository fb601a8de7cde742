"""A batch whose clips differ in length or in options. Those that are alike run together."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from zoo.base.errors import ZooError
from zoo.chain.curves import curve_rows
from zoo.chain.options import Option, resolve_options
from zoo.kernels.dispatch import needs_plain_path


def _is_array(value: Any) -> bool:
    return isinstance(value, list | tuple | np.ndarray | Tensor)


def _varies(option: Option | None, value: Any) -> bool:
    return option is not None and _is_array(value) and not option.is_one_value(value)


def options_vary(declared: Mapping[str, Option], given: Mapping[str, Any]) -> bool:
    """Whether any option has a value for each clip."""
    return any(_varies(declared.get(name), value) for name, value in given.items())


def _values(name: str, given: Any, count: int) -> list[Any]:
    if isinstance(given, Tensor) and given.requires_grad:
        raise ZooError(f"{name} is an option, and passes no gradient. Edit the features instead.")
    values = given if isinstance(given, list | tuple) else given.tolist()
    if not isinstance(values, list | tuple):
        return [values] * count
    if len(values) != count:
        raise ZooError(f"{name} holds {len(values)} values, for a batch of {count}.")
    return [own.item() if isinstance(own, Tensor) and own.numel() == 1 else own for own in values]


def alike(rows: Iterable[int], key: Callable[[int], Hashable]) -> list[list[int]]:
    """The rows, in groups that have the same key."""
    groups = defaultdict(list)
    for row in rows:
        groups[key(row)].append(row)
    return list(groups.values())


def rows_of(batch: Sequence[Tensor], rows: Sequence[int], length: int) -> Tensor:
    """Some rows of an unbound batch, cut to `length`. Their gradients then cost only their size."""
    return torch.stack([batch[row][:length] for row in rows])


@dataclass(frozen=True)
class Clips:
    """The checked options of each clip of a batch."""

    options: Sequence[Mapping[str, Any]]
    curves: Mapping[str, Any]
    """The options that are arrays over the frames of the padded batch."""
    frames: Sequence[int]
    """Each clip's, of the model's first feature."""
    padded_frames: int

    @classmethod
    def of(
        cls,
        declared: Mapping[str, Option],
        given: Mapping[str, Any],
        frames: Sequence[int],
        padded_frames: int,
    ) -> "Clips":
        """From a call's keywords."""
        varying = {
            name: _values(name, value, len(frames))
            for name, value in given.items()
            if _varies(declared.get(name), value)
        }
        options = [
            resolve_options(
                declared, {**given, **{name: own[row] for name, own in varying.items()}}
            )
            for row in range(len(frames))
        ]
        curves = {
            name: value
            for name, value in options[0].items()
            if declared[name].curve and isinstance(value, np.ndarray | Tensor)
        }
        return cls(options, curves, frames, padded_frames)

    def key(self, row: int, names: Iterable[str] | None = None) -> Hashable:
        """The same for two clips whose options, or those that are named, are the same."""
        own = self.options[row]
        names = own if names is None else names
        # What is no number, no text and not None is the same object for every clip.
        return tuple(
            own[name] if isinstance(own[name], int | float | str) else None for name in names
        )

    def options_for(
        self, rows: Sequence[int], names: Iterable[str] | None = None
    ) -> dict[str, Any]:
        """Those of clips that are alike, with each curve (of those named) cut to them."""
        cut = self.curves.keys() if names is None else self.curves.keys() & set(names)
        return {**self.options[rows[0]], **{name: self._curve(name, rows) for name in cut}}

    def _curve(self, name: str, rows: Sequence[int]) -> Tensor:
        values = curve_rows(self.curves[name], name, self.padded_frames)
        if len(values) not in (1, len(self.frames)):
            raise ZooError(f"{name} holds {len(values)} curves, for a batch of {len(self.frames)}.")
        return rows_of(values.unbind(), rows if len(values) > 1 else [0], self.frames[rows[0]])


def in_groups(
    clips: Clips,
    sizes: Sequence[Hashable],
    inputs: Sequence[Tensor],
    run: Callable[[list[int], dict[str, Any]], Mapping[str, Tensor]],
) -> dict[str, list[Tensor]]:
    """Each clip's outputs, from `run(rows, options)` on the clips of one size and options.

    The CPU's fast paths take a row at a time anyway, and would amplify the different rounding of a
    batch, so if the `inputs` allow those, each clip runs by itself.
    """
    if not needs_plain_path(*inputs):
        sizes = range(len(sizes))
    made: dict[str, dict[int, Tensor]] = defaultdict(dict)
    for rows in alike(range(len(sizes)), lambda row: (sizes[row], clips.key(row))):
        for name, values in run(rows, clips.options_for(rows)).items():
            made[name].update(zip(rows, values.unbind(), strict=True))
    return {name: [own[row] for row in range(len(sizes))] for name, own in made.items()}
