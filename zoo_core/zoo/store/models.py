"""Building a model from its folder, and writing one."""

import dataclasses
import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from zoo.base.allocation import AllocationLimit
from zoo.base.errors import ZooError, first_line
from zoo.base.isolation import isolated
from zoo.base.limits import MAX_COMPONENTS, MAX_SETTINGS
from zoo.base.settings import with_settings
from zoo.chain.model import Model
from zoo.chain.roles import Component
from zoo.io.audio import require_finite
from zoo.io.files import StrPath, read_text, require_writable, write_text
from zoo.io.tensor_files import read_tensors, write_tensors
from zoo.store.card_files import save_card
from zoo.store.folders import (
    CARD_FILE,
    CONFIG_FILE,
    FORMAT_VERSION,
    WEIGHTS_FILE,
    find_folder,
    read_config,
)
from zoo.store.migrations import migrate
from zoo.store.registry import registry


def _check_sizes(settings: Mapping[str, Any], owner: str) -> None:
    for setting, value in settings.items():
        limit = MAX_SETTINGS.get(setting) or MAX_SETTINGS.get(setting.rpartition("_")[2])
        for size in value if isinstance(value, tuple) else [value]:
            if limit and isinstance(size, int | float) and abs(size) > limit:
                raise ZooError(
                    f"the {owner} setting {setting!r} is {size}, and the limit is {limit}."
                )


@isolated
def component(name: str, /, **settings: Any) -> Component:
    """Build the component that is registered under `name`."""
    kind = registry().load("component", name)
    config = with_settings(kind.Config(), settings, name)
    _check_sizes({setting: getattr(config, setting) for setting in settings}, name)
    try:
        return kind(config)
    except (ArithmeticError, IndexError, MemoryError, RuntimeError, ValueError) as error:
        raise ZooError(f"{name} cannot be built with its settings: {first_line(error)}.") from error


def registered_name(part: Component) -> str:
    """The name that builds this component again."""
    package = type(part).__module__.partition(".")[0]
    for plugin in registry().plugins:
        for name, reference in plugin.offers.get("component", {}).items():
            # Only the component's own package is imported, and a broken sibling does no harm.
            if reference.startswith((f"{package}.", f"{package}:")):
                with suppress(ZooError):
                    if registry().load("component", name) is type(part):
                        return name
    raise ZooError(f"{type(part).__name__} is not registered by any plugin, so cannot be saved.")


def describe_chain(model: Model) -> list[dict[str, Any]]:
    """The `components` of config.json. Every setting is spelled out, as defaults may change."""
    return [
        {
            "label": label,
            "component": (name := registered_name(part)),
            "plugin": registry().owners("component", name)[0].name,
            "settings": dataclasses.asdict(part.config),
        }
        for label, part in model.components.items()
        if isinstance(part, Component)
    ]


def build_chain(entries: Any, name: str) -> Model:
    """The inverse of `describe_chain`, with untrained weights."""
    if not isinstance(entries, list) or len(entries) > MAX_COMPONENTS:
        raise ZooError(f"'components' must be a list of at most {MAX_COMPONENTS}.")
    components = {}
    # Initializing weights must not move the caller's random state.
    with torch.random.fork_rng(devices=[]), AllocationLimit():
        for entry in entries:
            match entry:
                case {"label": str(label), "component": str(kind), "settings": dict(settings)}:
                    is_free = label not in components and not hasattr(torch.nn.ModuleDict(), label)
                    if not (label.isidentifier() and is_free):
                        raise ZooError(f"the label {label!r} is used twice, reserved or no name.")
                    components[label] = component(kind, **settings)
                case _:
                    raise ZooError("each component needs a 'label', a 'component' and 'settings'.")
    return Model(components, name)


def set_weights(model: torch.nn.Module, weights: Mapping[str, Tensor], source: StrPath) -> None:
    """Load `weights`, once their names, shapes and values are checked. Errors name `source`."""
    expected = model.state_dict()
    if odd := sorted(expected.keys() ^ weights.keys()):
        fault = "lacks" if odd[0] in expected else "has an unknown tensor,"
        raise ZooError(f"{source} does not fit the model's config: it {fault} {odd[0]}.")
    for key, values in weights.items():
        if values.shape != expected[key].shape:
            raise ZooError(
                f"{source} does not fit the model's config: {key} is {tuple(values.shape)}, "
                f"not {tuple(expected[key].shape)}."
            )
        if values.numel():
            require_finite(values.float(), f"{source} is damaged: {key}")
    model.load_state_dict(weights)


@isolated
def load(source: StrPath, device: str | torch.device = "cpu") -> Model:
    """Load a model by name, folder or Hub reference, in eval mode with frozen weights."""
    folder = find_folder(source)
    config = read_config(folder, source)
    weights = read_tensors(folder / WEIGHTS_FILE)[0]
    try:
        migrate(config.get("components"), weights)
        model = build_chain(config.get("components"), str(source))
        history = config.get("history", [])
        if not isinstance(history, list) or not all(isinstance(run, dict) for run in history):
            raise ZooError("'history' must be a list of objects.")
    except ZooError as error:
        raise ZooError(f"{folder / CONFIG_FILE}: {error}") from error
    set_weights(model, weights, folder / WEIGHTS_FILE)
    model.history = history
    if (folder / CARD_FILE).is_file():
        model.card = read_text(folder / CARD_FILE)
        model.card_origin = (folder / CARD_FILE).absolute(), model.card
    return frozen_on(device, model)


def frozen_on(device: str | torch.device, model: Model) -> Model:
    """`model` on that device, in eval mode and with frozen weights."""
    try:
        return model.eval().requires_grad_(False).to(device)
    except (AssertionError, ImportError, RuntimeError) as error:
        raise ZooError(f"cannot use the device {str(device)!r}: {first_line(error)}.") from error


def save(model: Model, folder: StrPath) -> None:
    """Write a model folder, which `load` reads. A card that is already there is kept."""
    config = {
        "format_version": FORMAT_VERSION,
        "components": describe_chain(model),
        "history": model.history,
    }
    require_writable(Path(folder, CONFIG_FILE))  # or it would stay beside other weights
    write_tensors(Path(folder, WEIGHTS_FILE), model.state_dict())
    save_card(model, Path(folder, CARD_FILE))
    # Last, because the config is what marks a folder as a model.
    write_text(Path(folder, CONFIG_FILE), json.dumps(config, indent=2) + "\n")
