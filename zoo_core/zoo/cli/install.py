"""`zoo install`."""

import argparse
import importlib.util
import logging
import shutil
import subprocess
import sys
from importlib import metadata

from zoo.base.errors import ZooError, unknown_name
from zoo.store.catalog import BUILDS_ON, DEFAULT_PLUGINS, OUR_PLUGINS, plugin_offering
from zoo.store.hooks import Command
from zoo.store.registry import registry

_EXTRAS = ("train", "eval", "live", "export", "demo", "docs")
# Resemblyzer asks for a webrtcvad that must be compiled, and Distill-MOS for a torchaudio that it
# does not need. The eval extra brings what they do need.
_WITHOUT_DEPENDENCIES = {"eval": ["resemblyzer==0.1.4", "distillmos==0.9.1", "xls-r-sqa==0.1.0"]}
# These lack wheels for some or all systems. Each serves one measure.
_MAY_NEED_COMPILER = {"eval": {"pesq>=0.0.4": "pesq", "zimtohrli>=0.2.1": "distance"}}
_log = logging.getLogger(__name__)


def _add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("plugins", metavar="PLUGIN", nargs="*", help=", ".join(OUR_PLUGINS))
    parser.add_argument("--all", action="store_true", help="all of our plugins but torchaudio")
    parser.add_argument(
        "--extra",
        dest="extras",
        choices=_EXTRAS,
        action="append",
        default=[],
        help="install what the command of that name needs, or what builds the docs",
    )
    parser.add_argument(
        "--from",
        dest="place",
        help="a checkout, git+URL or folder of wheels (default: where the core came from)",
    )
    parser.add_argument(
        "--no-compile", action="store_true", help="leave compiling to each model's first run"
    )


def _pip_install(arguments: list[str]) -> None:
    if importlib.util.find_spec("pip"):
        installer = [sys.executable, "-m", "pip", "install"]
    elif uv := shutil.which("uv"):
        installer = [uv, "pip", "install", "--python", sys.executable]
    else:
        raise ZooError("this Python has no pip, and uv is not on the PATH.")
    # Descriptor 2: the installer's chatter is progress, not a result.
    if subprocess.run([*installer, *arguments], stdout=2, check=False).returncode:
        raise ZooError("the installer failed. Its output, above, names the cause.")


def _requirements_of(extra: str) -> list[str]:
    split = (line.partition(";") for line in metadata.requires("zoo-core") or [])
    return [name.strip() for name, _, marker in split if extra in marker]


def _plugin_named(name: str) -> str:
    if plugin := plugin_offering(name.removeprefix("zoo-")):
        return plugin
    raise unknown_name("plugin", name, OUR_PLUGINS)


def _with_what_they_build_on(plugins: list[str]) -> list[str]:
    working = {plugin.name for plugin in registry().plugins if not plugin.error}
    bases = (base for plugin in plugins for base in BUILDS_ON.get(plugin, ()))
    return list(dict.fromkeys([*(base for base in bases if base not in working), *plugins]))


def _install(arguments: argparse.Namespace) -> None:
    from zoo.store.origin import core_origin, origin_at, pip_arguments

    plugins = list(DEFAULT_PLUGINS if arguments.all else map(_plugin_named, arguments.plugins))
    if not plugins and not arguments.extras:
        raise ZooError(f"name a plugin ({', '.join(OUR_PLUGINS)}), or pass --all or --extra.")
    origin = origin_at(arguments.place) if arguments.place else core_origin()
    plugins = _with_what_they_build_on(plugins)
    # In one call, so that none is left without one that it needs.
    wanted = [word for plugin in plugins for word in pip_arguments(plugin, origin)]
    _pip_install(wanted + [line for extra in arguments.extras for line in _requirements_of(extra)])
    for plugin in plugins:
        print(f"installed zoo-{plugin}", flush=True)
    for extra in arguments.extras:
        if extra in _WITHOUT_DEPENDENCIES:
            _pip_install(["--no-deps", *_WITHOUT_DEPENDENCIES[extra]])
        for requirement, measure in _MAY_NEED_COMPILER.get(extra, {}).items():
            try:
                _pip_install([requirement])
            except ZooError:
                _log.warning(
                    "%s did not install, and may need a C compiler. `zoo eval` leaves out %s.",
                    requirement,
                    measure,
                )
        print(f"installed the {extra} extra", flush=True)
    if plugins and not arguments.no_compile:
        from zoo.cli.precompile import precompile

        precompile(plugins)


COMMAND = Command("install", "Install our plugins, or an extra.", _add_arguments, _install)
