"""What a plugin implements. Importing this does not import torch.

Components, recipes and checks are given as "module:attribute" and imported on first use, so that
listing models stays quick.
"""

import argparse
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pluggy

API_VERSION = 11
"""Rises when zoo offers plugins something new. A plugin sets `ZOO_API_VERSION` to what it needs."""
HUB_PREFIX = "hf://"

hookimpl = pluggy.HookimplMarker("zoo")
_hookspec = pluggy.HookspecMarker("zoo")


@dataclass(frozen=True)
class ModelRecord:
    """A model folder that `zoo.load` finds by name."""

    name: str
    summary: str
    source: Path | str
    """The folder, or "hf://OWNER/REPO@REVISION"."""


@dataclass(frozen=True)
class Command:
    """A subcommand of `zoo`."""

    name: str
    summary: str
    add_arguments: Callable[[argparse.ArgumentParser], None]
    run: Callable[[argparse.Namespace], None]
    takes_model_options: bool = False
    """Whether flags that the parser does not know are passed on, as `arguments.model_flags`."""


@_hookspec
def zoo_components() -> Mapping[str, str]:  # type: ignore[empty-body]
    """Component classes, by the name that model configs use."""


@_hookspec
def zoo_models() -> Sequence[ModelRecord]:  # type: ignore[empty-body]
    """Models that load by name."""


@_hookspec
def zoo_analyses() -> Mapping[str, str]:  # type: ignore[empty-body]
    """What `zoo.analyze` measures, by name.

    Each is a function `(sample_rate, *, setting=default, ...)`, which gives a `zoo.Model` of
    Analyzers for audio of that rate. Keywords that it does not name are that model's options.
    """


@_hookspec
def zoo_recipes() -> Mapping[str, str]:  # type: ignore[empty-body]
    """`zoo.training.Recipe` classes, by the name that `zoo train` takes."""


@_hookspec
def zoo_checks() -> Mapping[str, str]:  # type: ignore[empty-body]
    """`zoo_conformance.Check` objects, by the name that reports show."""


@_hookspec
def zoo_exporters() -> Mapping[str, str]:  # type: ignore[empty-body]
    """What `zoo export` calls for a model, by the name of a component that the model holds.

    Each is a function `(model, out: Path) -> str`, whose result is printed. One that has the
    keyword `recording` gets the path of `--recording`.
    """


@_hookspec
def zoo_migrations() -> Mapping[str, str]:  # type: ignore[empty-body]
    """What brings a component that an earlier release stored up to date, by the component's name.

    Each is a function that changes a `zoo.authoring.StoredComponent` in place, and leaves one that
    is up to date as it is. Under the key "recipe NAME", it gets a checkpoint's `StoredRun`.
    """


@_hookspec
def zoo_commands() -> Sequence[Command]:  # type: ignore[empty-body]
    """Subcommands of `zoo`."""
