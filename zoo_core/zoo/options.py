"""Options: the keywords of a model call, and the flags of `zoo run`."""

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from zoo.errors import ZooError, unknown_name
from zoo.settings import TYPE_NAMES

_ACCEPTED_TYPES: dict[type, type] = {int: numbers.Integral, float: numbers.Real, str: str}


@dataclass(frozen=True)
class Option:
    """An option that a component declares. `kind` is int, float or str."""

    name: str
    kind: type
    default: Any
    help: str
    minimum: float = -math.inf
    maximum: float = math.inf

    def parse(self, text: str) -> Any:
        """The value that a command line's text stands for."""
        try:
            return self.check(self.kind(text))
        except ValueError:
            return self.check(text)

    def check(self, value: Any) -> Any:
        if isinstance(value, bool) or not isinstance(value, _ACCEPTED_TYPES[self.kind]):
            raise ZooError(f"{self.name} must be {TYPE_NAMES[self.kind]}, not {value!r}.")
        checked = self.kind(value)
        if self.kind is not str and not self.minimum <= checked <= self.maximum:
            raise ZooError(
                f"{self.name} must be from {self.minimum} to {self.maximum}, not {value!r}."
            )
        return checked


SEED = Option("seed", int, 0, "the same seed gives the same samples", 0, 2**64 - 1)


def resolve_options(declared: Mapping[str, Option], given: Mapping[str, Any]) -> dict[str, Any]:
    """Every declared option's value: the given one, checked, or (also for None) its default."""
    for name in given:
        if name not in declared:
            raise unknown_name("option", name, declared)
    return {
        name: option.default if given.get(name) is None else option.check(given[name])
        for name, option in declared.items()
    }
