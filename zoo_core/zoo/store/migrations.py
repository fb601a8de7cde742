"""Bringing a stored chain, its weights and its run up to date, by the plugins' own migrations."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from zoo.base.errors import ZooError, first_line
from zoo.store.registry import registry

if TYPE_CHECKING:
    from torch import Tensor


@dataclass
class StoredComponent:
    """One component of a model folder or a checkpoint, before it is built or checked."""

    name: str
    """Its registered name. A migration may assign another."""
    settings: dict[str, Any]
    weights: dict[str, "Tensor"]
    """By their names within the component."""
    earlier: tuple[str, ...]
    """The registered names of the components before it."""


@dataclass
class StoredRun:
    """What a checkpoint says of its recipe, before the run resumes."""

    recipe: str
    """Its registered name. A migration may assign another."""
    settings: dict[str, Any]
    components: tuple[str, ...]
    """The registered names of its model's components, after their own migrations."""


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
                    stored = StoredComponent(name, settings, own, tuple(earlier))
                    _run(name, stored)
                    entry.update(component=stored.name, settings=stored.settings)
                    weights |= {prefix + key: values for key, values in stored.weights.items()}
                earlier.append(entry["component"])


def migrate_run(stored: StoredRun) -> None:
    """Update a run in place. It raises a `ZooError` if no recipe trains its chain any more."""
    if registry().owners("migration", key := f"recipe {stored.recipe}"):
        _run(key, stored)


def _run(key: str, stored: StoredComponent | StoredRun) -> None:
    try:
        registry().load("migration", key)(stored)
    except (IndexError, KeyError, RuntimeError, TypeError, ValueError) as error:
        raise ZooError(f"what is stored of {key} is damaged: {first_line(error)}.") from error
