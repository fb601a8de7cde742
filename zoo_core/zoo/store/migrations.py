"""Bringing a stored chain and its weights up to date, by the plugins' own migrations."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from zoo.base.errors import ZooError, first_line
from zoo.store.registry import registry

if TYPE_CHECKING:
    from torch import Tensor


@dataclass(frozen=True)
class StoredComponent:
    """One component of a model folder or a checkpoint, before it is built or checked."""

    settings: dict[str, Any]
    weights: dict[str, "Tensor"]
    """By their names within the component."""
    earlier: tuple[str, ...]
    """The registered names of the components before it."""


def migrate(entries: Any, weights: dict[str, "Tensor"]) -> None:
    """Update a config's `components` and the model's `weights` in place.

    What is malformed is left for the building of the chain to refuse.
    """
    earlier: list[str] = []
    for entry in entries if isinstance(entries, list) else ():
        match entry:
            case {"label": str(label), "component": str(name), "settings": dict(settings)}:
                if registry().owners("migration", name):
                    prefix = f"components.{label}."
                    keys = [key for key in weights if key.startswith(prefix)]
                    own = {key.removeprefix(prefix): weights.pop(key) for key in keys}
                    _run(name, StoredComponent(settings, own, tuple(earlier)))
                    weights |= {prefix + key: values for key, values in own.items()}
                earlier.append(name)


def _run(name: str, stored: StoredComponent) -> None:
    try:
        registry().load("migration", name)(stored)
    except (IndexError, KeyError, RuntimeError, ValueError) as error:
        raise ZooError(f"the stored weights of {name} are damaged: {first_line(error)}.") from error
