"""What is released keeps working. `public_surface.txt` may gain lines, and must lose none.

`python tests/test_public_surface.py` adds what is new to it.
"""

import argparse
import dataclasses
import importlib
import inspect
from pathlib import Path

from author_surface import MODULES, PLUGIN_APIS, public_names
from zoo.base.aliases import CORE_ALIASES

import zoo
from zoo.chain.streams import Stream
from zoo.store import hooks
from zoo.store.registry import KINDS, registry

PINNED = Path(__file__).with_name("public_surface.txt")
# A module that moved is pinned under its first path, and today's path by one line.
FIRST_PATHS = {today: first for first, today in CORE_ALIASES.items()}
PLUGINS = (
    "core",
    "conformance",
    "mbexwn",
    "diffworld",
    "rtsvc-filter",
    "dwts",
    "unsup-wavenet-svc",
    "flow-vc",
)


def parameters(label, function):
    """A line for each, so that a new optional one changes no old line."""
    found = inspect.signature(function).parameters.values()
    needed = [
        item.name for item in found if item.default is item.empty and "VAR" not in item.kind.name
    ]
    yield f"{label}({', '.join(needed)})"
    for index, item in enumerate(found):
        if item.default is not item.empty and not item.name.startswith("_"):
            place = "keyword" if item.kind is item.KEYWORD_ONLY else index
            default = "..." if callable(item.default) else repr(item.default)
            yield f"{label} {place}: {item.name}={default}"


def described(label, thing):
    if inspect.isclass(thing) and thing.__module__.startswith("zoo"):
        yield f"class {label}"
        for name, member in vars(thing).items():
            if name == "__init__" or not name.startswith("_"):
                member = getattr(member, "__func__", member)
                yield from described(f"{label}.{name}", member)
    elif inspect.ismodule(thing):
        for name in public_names(thing.__name__):
            yield from described(f"{label}.{name}", getattr(thing, name))
    elif inspect.isfunction(thing := getattr(thing, "py_func", thing)):
        yield from parameters(label, thing)
    else:
        yield label


def python_names():
    owners = {}
    for path in ("zoo.chain.offline", *MODULES, *PLUGIN_APIS):
        first_path = FIRST_PATHS.get(path, path)
        module = importlib.import_module(first_path)
        if path in MODULES and path != first_path:
            yield f"{module.__name__} is {first_path}"
        for name in public_names(path):
            label, thing = f"{first_path}.{name}", getattr(module, name)
            # What two modules offer has its signature pinned once.
            is_known = owners.setdefault(id(thing), path) != path
            yield from [label] if is_known else described(label, thing)
    yield from described("stream", Stream)
    yield from described("zoo.FrameStream.merged", zoo.FrameStream.merged)
    yield from (f"hook {name}" for name in vars(hooks) if name.startswith("zoo_"))


def registered_names():
    plugins = [plugin for plugin in registry().plugins if plugin.name in PLUGINS]
    for kind, name in ((k, n) for p in plugins for k in KINDS for n in p.offers.get(k, {})):
        yield f"{kind} {name}"
        if kind == "command":
            registry().find(kind, name).add_arguments(
                parser := argparse.ArgumentParser(add_help=False)
            )
            yield from (f"command {name} {flag}" for flag in parser._option_string_actions)
        elif kind == "model":
            yield from (f"model {name} {option}=" for option in zoo.load(name).options)
        elif kind in ("component", "recipe"):
            fields = dataclasses.fields(registry().load(kind, name).Config)
            yield from (f"{kind} {name} {field.name}=" for field in fields)


def test_surface_is_the_pinned_one():
    pinned, found = set(PINNED.read_text().splitlines()), {*python_names(), *registered_names()}
    assert not pinned - found, "a released name is gone or changed"
    assert not found - pinned, "if this is meant to be public, run this file to pin it"


if __name__ == "__main__":
    lines = {*PINNED.read_text().splitlines(), *python_names(), *registered_names()}
    PINNED.write_text("".join(f"{line}\n" for line in sorted(lines)))
