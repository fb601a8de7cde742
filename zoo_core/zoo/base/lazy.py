"""Names that are imported on first use, because torch takes seconds to import."""

import importlib
from collections.abc import Callable, Mapping
from typing import Any


def lazy_attributes(owner: str, names_by_module: Mapping[str, str]) -> Callable[[str], Any]:
    """The `__getattr__` of the module `owner`, which finds each name in a module under `zoo`.

    A module's names are separated by spaces.
    """

    def attribute(name: str) -> Any:
        for module, names in names_by_module.items():
            if name in names.split():
                return getattr(importlib.import_module(f"zoo.{module}"), name)
        raise AttributeError(f"module {owner!r} has no attribute {name!r}")

    return attribute
