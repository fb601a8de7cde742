"""`zoo list`, `zoo info` and `zoo plugins`."""

import argparse
import logging

import zoo
from zoo.base.errors import ZooError
from zoo.chain.options import Option
from zoo.cli.model_arguments import MODEL_HELP, flag_of
from zoo.cli.output import print_json, print_table, print_text
from zoo.store.catalog import OUR_PLUGINS
from zoo.store.hooks import Command
from zoo.store.registry import KINDS, Plugin, plural, registry

_log = logging.getLogger(__name__)


def _list_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON")


def _list(arguments: argparse.Namespace) -> None:
    models = [
        {"name": name, "plugin": plugin.name, "summary": record.summary}
        for plugin in registry().plugins
        for name, record in plugin.offers.get("model", {}).items()
    ]
    if arguments.json:
        print_json(models)
    else:
        print_table([(model["name"], model["summary"]) for model in models])
    for plugin in registry().plugins:
        if plugin.error:
            _log.warning("the plugin %s is broken: %s.", plugin.name, plugin.error)
    for clash in registry().clashes():
        _log.warning("%s", clash)
    if not models:
        _log.warning("no models are installed. Run `zoo install --all`.")


def _info_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help=MODEL_HELP)


def _described(option: Option) -> str:
    if option.required:
        return f"{option.help} (required)"
    return option.help if option.default is None else f"{option.help} (default: {option.default})"


def _info(arguments: argparse.Namespace) -> None:
    from zoo.chain.roles import ROLES
    from zoo.store.cards import visible_text
    from zoo.store.models import registered_name

    model = zoo.load(arguments.model)
    weights = sum(parameter.numel() for parameter in model.parameters())
    print_text(f"{model.name}: {weights:,} weights, {model.sample_rate} Hz")
    sections = {
        "components": [
            (label, role.__name__, registered_name(part))
            for label, part in model.components.items()
            for role in ROLES
            if isinstance(part, role)
        ],
        "features": [
            (name, f"{spec.unit}, {spec.channels or 1} channel(s) at {float(spec.frame_rate):g} Hz")
            for name, spec in model.feature_specs.items()
        ],
        "options": [(flag_of(name), _described(option)) for name, option in model.options.items()],
    }
    for title, rows in sections.items():
        print(f"\n{title}")
        print_table(rows, indent="  ")  # type: ignore[arg-type]
    print_text("\n" + visible_text(model.card).strip())


def _fault(plugin: Plugin) -> str | None:
    """Unlike `zoo list`, this imports the components, so it finds a dependency that is broken."""
    try:
        for name in plugin.offers.get("component", {}):
            if len(registry().owners("component", name)) == 1:
                registry().load("component", name)
    except ZooError as error:
        return str(error).rstrip(".")
    return plugin.error


def _plugins(arguments: argparse.Namespace) -> None:
    for plugin in registry().plugins:
        state = f": broken ({fault})" if (fault := _fault(plugin)) else ""
        print_text(f"{plugin.name} {plugin.version}{state}")
        rows = [(plural(kind), ", ".join(plugin.offers.get(kind, {}))) for kind in KINDS]
        print_table([row for row in rows if row[1]], indent="  ")
    for name in sorted(set(OUR_PLUGINS) - {plugin.name for plugin in registry().plugins}):
        print(f"{name}: not installed. Run `zoo install {name}`.")
    for clash in registry().clashes():
        _log.warning("%s", clash)


COMMANDS = (
    Command("list", "List the installed models.", _list_arguments, _list),
    Command("info", "Show a model's components, options and card.", _info_arguments, _info),
    Command("plugins", "List the plugins and what each offers.", lambda parser: None, _plugins),
)
