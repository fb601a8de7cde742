"""What the manual shows keeps working. `public_surface.txt` loses a line only with an upgrade step.

`python tests/test_public_surface.py` adds what is new to it.
"""

import argparse
import dataclasses
import importlib
import inspect
import re
from functools import cache
from pathlib import Path

from author_surface import MODULES, PLUGIN_APIS, public_names
from environments import ROOT

import zoo
from zoo.chain.streams import Stream
from zoo.store import hooks
from zoo.store.registry import registry

PINNED = Path(__file__).with_name("public_surface.txt")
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


@cache
def shown_words():
    """Every word that the manual or the plugin template sets as code."""
    pages = [ROOT / "README.md", *ROOT.glob("docs/**/*.md"), *ROOT.glob("model_cards/*.md")]
    text = "\n".join(page.read_text("utf-8") for page in pages)
    code = [block + span for block, span in re.findall(r"```(.*?)```|`(.+?)`", text, re.DOTALL)]
    code += (path.read_text("utf-8") for path in ROOT.glob("zoo_core/**/*.py.tmpl"))
    return set(re.findall(r"\w+", " ".join(code)))


def is_shown(name):
    return name == "__init__" or (not name.startswith("_") and name in shown_words())


def parameters(label, function):
    """A line for each, so that a new optional one changes no old line."""
    found = inspect.signature(function).parameters.values()
    needed = [
        item.name for item in found if item.default is item.empty and "VAR" not in item.kind.name
    ]
    yield f"{label}({', '.join(needed)})"
    for index, item in enumerate(found):
        if item.default is not item.empty and is_shown(item.name):
            place = "keyword" if item.kind is item.KEYWORD_ONLY else index
            default = "..." if callable(item.default) else repr(item.default)
            yield f"{label} {place}: {item.name}={default}"


def described(label, thing):
    if inspect.isclass(thing) and thing.__module__.startswith("zoo"):
        yield f"class {label}"
        for name, member in vars(thing).items():
            if is_shown(name):
                member = getattr(member, "__func__", member)
                yield from described(f"{label}.{name}", member)
    elif inspect.ismodule(thing):
        for name in filter(is_shown, public_names(thing.__name__)):
            yield from described(f"{label}.{name}", getattr(thing, name))
    elif inspect.isfunction(thing := getattr(thing, "py_func", thing)):
        yield from parameters(label, thing)
    else:
        yield label


def python_names():
    owners = {}
    for path in (*MODULES, *PLUGIN_APIS):
        module = importlib.import_module(path)
        for name in filter(is_shown, public_names(path)):
            label, thing = f"{path}.{name}", getattr(module, name)
            # What two modules offer has its signature pinned once.
            is_known = owners.setdefault(id(thing), path) != path
            yield from [label] if is_known else described(label, thing)
    yield from described("stream", Stream)
    yield from described("zoo.FrameStream.merged", zoo.FrameStream.merged)
    yield from (f"hook {name}" for name in vars(hooks) if name.startswith("zoo_"))


def our_offers(*kinds):
    plugins = [plugin for plugin in registry().plugins if plugin.name in PLUGINS]
    return [(kind, name) for own in plugins for kind in kinds for name in own.offers.get(kind, {})]


def settings_of(kind, name):
    return [field.name for field in dataclasses.fields(registry().load(kind, name).Config)]


def registered_names():
    """The components' names and settings are in users' files, so tests/stored guards them."""
    for kind, name in our_offers("command", "model", "recipe", "check"):
        yield f"{kind} {name}"
        if kind == "command":
            parser = argparse.ArgumentParser(add_help=False)
            registry().find(kind, name).add_arguments(parser)
            yield from (f"command {name} {flag}" for flag in parser._option_string_actions)
        elif kind == "model":
            yield from (f"model {name} {option}=" for option in zoo.load(name).options)
        elif kind == "recipe":
            yield from (f"recipe {name} {setting}=" for setting in settings_of(kind, name))


def test_manual_shows_every_setting():
    settings = [
        (own, *offer) for offer in our_offers("component", "recipe") for own in settings_of(*offer)
    ]
    assert not [setting for setting in settings if setting[0] not in shown_words()]


def test_surface_is_the_pinned_one():
    pinned, found = set(PINNED.read_text().splitlines()), {*python_names(), *registered_names()}
    assert not pinned - found, "a released name is gone, has changed, or has left the manual"
    assert not found - pinned, "if this is meant to be public, run this file to pin it"


if __name__ == "__main__":
    lines = {*PINNED.read_text().splitlines(), *python_names(), *registered_names()}
    PINNED.write_text("".join(f"{line}\n" for line in sorted(lines)))
