"""`zoo new`."""

import argparse
import importlib.util
import re
from pathlib import Path
from string import Template

from zoo import __version__
from zoo.base.errors import ZooError
from zoo.cli.output import print_text
from zoo.io.files import replacing_folder
from zoo.store.catalog import plugin_offering
from zoo.store.hooks import API_VERSION, Command
from zoo.store.registry import registry

_TEMPLATE = Path(__file__).parent / "plugin_template"
_TEMPLATE_SUFFIX = ".tmpl"
_TEMPLATE_BANDS = 16


def _add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "name", metavar="NAME", help="of the plugin and its model, such as my-voice"
    )
    parser.add_argument("--dir", type=Path, default=Path(), help="where to put the folder NAME")


def _check_name(name: str, package: str) -> None:
    if not re.fullmatch(r"[a-z][a-z0-9]*([-_][a-z0-9]+)*", name):
        raise ZooError(
            f"{name!r} cannot name a plugin. Start with a letter, and use lower-case letters and "
            "digits with single hyphens between, such as my-voice."
        )
    taken = {plugin.name for plugin in registry().plugins}
    taken |= {*registry().names("model"), *registry().names("recipe")}
    if name in taken or plugin_offering(name) or importlib.util.find_spec(package):
        raise ZooError(f"the name {name!r} belongs to another plugin. Choose another.")


def _new(arguments: argparse.Namespace) -> None:
    name, package = arguments.name, "zoo_" + arguments.name.replace("-", "_")
    target = arguments.dir.expanduser() / name
    _check_name(name, package)
    values = {
        "name": name,
        "package": package,
        "api_version": API_VERSION,
        "zoo_version": __version__,
        "bands": _TEMPLATE_BANDS,
    }
    with replacing_folder(target) as folder:
        import torch

        from zoo.io.tensor_files import write_tensors
        from zoo.store.folders import WEIGHTS_FILE

        for template in _TEMPLATE.rglob(f"*{_TEMPLATE_SUFFIX}"):
            relative = template.relative_to(_TEMPLATE).with_suffix("")
            path = folder / str(relative).replace("dot_", ".").replace("package", package)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(Template(template.read_text("utf-8")).substitute(values), "utf-8")
        flat = {"components.equalizer.log_gains": torch.zeros(_TEMPLATE_BANDS)}
        write_tensors(folder / package / "weights" / WEIGHTS_FILE, flat)
    print_text(target)


COMMAND = Command("new", "Write a working plugin to start from.", _add_arguments, _new)
