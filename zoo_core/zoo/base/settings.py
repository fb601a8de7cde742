"""Config dataclasses, filled from JSON with every field checked."""

import dataclasses
import math
import sys
import typing
from collections.abc import Mapping
from typing import Any, TypeVar

from zoo.base.errors import ZooError, unknown_name

Config = TypeVar("Config")

TYPE_NAMES = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


def _checked(value: Any, kind: Any, label: str) -> Any:
    if typing.get_origin(kind) is typing.Literal:
        if value not in typing.get_args(kind):
            raise ZooError(f"{label} must be one of {typing.get_args(kind)}, not {value!r}.")
        return value
    if typing.get_origin(kind) is tuple:
        if not isinstance(value, list | tuple):
            raise ZooError(f"{label} must be a list, not {value!r}.")
        return tuple(_checked(item, typing.get_args(kind)[0], label) for item in value)
    if kind is float and type(value) is int and abs(value) <= sys.float_info.max:
        return float(value)
    wrong_type = kind in TYPE_NAMES and type(value) is not kind
    if wrong_type or (kind is float and not math.isfinite(value)):
        raise ZooError(f"{label} must be {TYPE_NAMES[kind]}, not {value!r}.")
    return value


def with_settings(defaults: Config, settings: Mapping[str, Any], owner: str) -> Config:
    """A copy of the dataclass `defaults` with `settings` applied. `owner` names it in errors."""
    config: Any = defaults
    kinds = typing.get_type_hints(type(config))
    names = [field.name for field in dataclasses.fields(config)]
    changes = {}
    for name, value in settings.items():
        if name not in names:
            raise unknown_name(f"{owner} setting", name, names)
        changes[name] = _checked(value, kinds[name], f"the {owner} setting {name!r}")
    return dataclasses.replace(config, **changes)
