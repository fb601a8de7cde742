"""Options: the keywords of a model call, and the flags of `zoo run`."""

import math
import numbers
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from zoo.base.errors import ZooError, unknown_name
from zoo.base.settings import TYPE_NAMES

_ACCEPTED_TYPES: dict[type, Any] = {
    int: numbers.Integral,
    float: numbers.Real,
    str: str,
    Path: str | os.PathLike,
}
_KIND_NAMES: dict[type, str] = {**TYPE_NAMES, Path: "a file or a folder"}


@dataclass(frozen=True)
class Option:
    """An option that a component declares. `kind` is int, float, str or Path."""

    name: str
    kind: type
    default: Any
    help: str
    minimum: float = -math.inf
    maximum: float = math.inf
    words: tuple[str, ...] = ()
    """For text, the only values that it takes. For a number, what it takes besides."""
    required: bool = False
    """Whether a model refuses to synthesize without it."""
    live: bool = False
    """Whether it may change during a stream. The component's stream reads it anew each block."""
    curve: bool = False
    """For a Path: whether it holds a value for each moment, which an array may give instead."""
    changes_sound: bool = True
    """False for one that only trades time for accuracy. Tuning then still keeps the recording."""

    def is_one_value(self, value: Any) -> bool:
        """Whether a list or an array is one value, and not a value for each clip of a batch."""
        return self.kind is Path

    def parse(self, text: str) -> Any:
        """The value that a command line's text stands for."""
        try:
            return self.check(text if self.kind is Path else self.kind(text))
        except ValueError:
            return self.check(text)

    def check(self, value: Any) -> Any:
        """The value in this option's type. One of another type, or out of range, is an error."""
        if isinstance(value, str) and value in self.words:
            return value
        if self.curve and not isinstance(value, str | os.PathLike):
            return value  # `timed_curve` checks it, as only that knows the frames
        if isinstance(value, bool) or not isinstance(value, _ACCEPTED_TYPES[self.kind]):
            besides = () if self.kind is str else map(repr, self.words)
            wanted = " or ".join([_KIND_NAMES[self.kind], *besides])
            raise ZooError(f"{self.name} must be {wanted}, not {value!r}.")
        if self.kind is str and self.words:
            raise ZooError(f"no {self.name} {value!r}. Choose from {', '.join(self.words)}.")
        if self.kind is Path:
            if not os.fspath(value):
                raise ZooError(f"{self.name} must be {_KIND_NAMES[Path]}, not empty.")
            # Text, so that the options can be printed as JSON.
            return os.fspath(value)
        checked = self.kind(value)
        if self.kind is not str and not self.minimum <= checked <= self.maximum:
            raise ZooError(
                f"{self.name} must be from {self.minimum} to {self.maximum}, not {value!r}."
            )
        return checked


PITCH_SHIFT = Option("pitch_shift", float, 0.0, "in semitones", -48, 48)
FORMANT_SHIFT = Option("formant_shift", float, 0.0, "in semitones", -24, 24)
PITCH_CURVE = Option(
    "f0", Path, None, "a pitch curve in Hz, as .npy or as lines of seconds and Hz", curve=True
)
SEED = Option(
    "seed", int, 0, "the same seed gives the same samples", 0, 2**64 - 1, changes_sound=False
)


def resolve_options(declared: Mapping[str, Option], given: Mapping[str, Any]) -> dict[str, Any]:
    """Every declared option's value: the given one, checked, or (also for None) its default."""
    for name in given:
        if name not in declared:
            raise unknown_name("option", name, declared)
    return {
        name: option.default if given.get(name) is None else option.check(given[name])
        for name, option in declared.items()
    }
