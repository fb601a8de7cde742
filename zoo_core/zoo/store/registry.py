"""Finding plugins, and what they offer."""

import functools
import pkgutil
from collections.abc import Iterable
from dataclasses import dataclass, field
from importlib import metadata
from typing import Any

import pluggy
from packaging.requirements import Requirement

from zoo.base.errors import ZooError, first_line, unknown_name
from zoo.base.version import __version__
from zoo.store import hooks
from zoo.store.catalog import OUR_PLUGINS, plugin_offering

KINDS = ("component", "model", "analysis", "recipe", "check", "exporter", "migration", "command")
_RECORD_TYPES = {"model": hooks.ModelRecord, "command": hooks.Command}
_BUILTINS = metadata.EntryPoint("core", "zoo.store.builtins", "zoo")


@dataclass
class Plugin:
    """An installed plugin, with what it offers or the `error` that kept it from loading."""

    name: str
    version: str
    offers: dict[str, dict[str, Any]] = field(default_factory=dict)
    """By kind, then by name."""
    error: str | None = None


def plural(kind: str) -> str:
    """Of one of `KINDS`, as its hook spells it."""
    return "analyses" if kind == "analysis" else f"{kind}s"


def _check_api_version(needed: object) -> None:
    if type(needed) is not int or needed < 1:
        raise ZooError(f"its ZOO_API_VERSION must be a whole number from 1, not {needed!r}")
    if needed > hooks.API_VERSION:
        raise ZooError(
            f"it needs plugin API version {needed}, and zoo {__version__} offers "
            f"{hooks.API_VERSION}. Upgrade zoo-core, or install an older release of the plugin"
        )


def _check_our_packages(requirements: Iterable[str]) -> None:
    """A plugin names zoo's packages with a marker that is false, so no installer saw to them."""
    for line in (line for line in requirements if line.startswith("zoo-") and "extra" not in line):
        wanted = Requirement(line)
        plugin = wanted.name.removeprefix("zoo-")
        if plugin not in ("core", *OUR_PLUGINS):
            continue
        advice = "Install a zoo that fits" if plugin == "core" else f"Run `zoo install {plugin}`"
        try:
            found = __version__ if plugin == "core" else metadata.version(wanted.name)
        except metadata.PackageNotFoundError:
            raise ZooError(f"it needs {wanted.name}, which is not installed. {advice}") from None
        if not wanted.specifier.contains(found, prereleases=True):
            raise ZooError(f"it needs {wanted.name}{wanted.specifier}, and finds {found}. {advice}")


def _check_pinned(record: hooks.ModelRecord) -> None:
    source = str(record.source)
    if source.startswith(hooks.HUB_PREFIX) and source.partition("@")[2] in ("", "main"):
        raise ZooError(f"its model {record.name} must end in @ and a commit or a tag")


def _read_offers(entry_point: metadata.EntryPoint) -> dict[str, dict[str, Any]]:
    # A manager for each plugin, so that a hook that raises takes no other plugin with it.
    manager = pluggy.PluginManager("zoo")
    manager.add_hookspecs(hooks)
    _check_our_packages((entry_point.dist and entry_point.dist.requires) or ())
    module = entry_point.load()
    _check_api_version(getattr(module, "ZOO_API_VERSION", 1))
    manager.register(module)
    manager.check_pending()
    offers: dict[str, dict[str, Any]] = {kind: {} for kind in KINDS}
    for kind in KINDS:
        for result in getattr(manager.hook, f"zoo_{plural(kind)}")():
            named = {item.name: item for item in result} if kind in _RECORD_TYPES else dict(result)
            expected = _RECORD_TYPES.get(kind, str)
            if not all(isinstance(value, expected) for value in named.values()):
                raise TypeError(f"zoo_{plural(kind)} must give values of type {expected.__name__}")
            offers[kind] |= named
    for record in offers["model"].values():
        _check_pinned(record)
    return offers


def _load_plugin(entry_point: metadata.EntryPoint) -> Plugin:
    version = entry_point.dist.version if entry_point.dist else __version__
    try:
        return Plugin(entry_point.name, version, _read_offers(entry_point))
    except ZooError as error:
        return Plugin(entry_point.name, version, error=str(error))
    except (Exception, SystemExit) as error:
        cause = f"{type(error).__name__}: {first_line(error)}"
        return Plugin(entry_point.name, version, error=cause)


class Registry:
    """What the core and the plugins offer, by kind (one of `KINDS`) and name."""

    def __init__(self, entry_points: Iterable[metadata.EntryPoint]) -> None:
        ordered = sorted(entry_points, key=lambda entry_point: entry_point.name)
        self.plugins = [_load_plugin(entry_point) for entry_point in (_BUILTINS, *ordered)]

    def offered(self, kind: str) -> dict[str, Any]:
        """Everything of a kind by name, in the plugins' order. Only `find` refuses a clash."""
        offers = (plugin.offers.get(kind, {}) for plugin in self.plugins)
        return {name: item for offer in offers for name, item in offer.items()}

    def names(self, kind: str) -> list[str]:
        """The sorted names of everything of a kind."""
        return sorted(self.offered(kind))

    def owners(self, kind: str, name: str) -> list[Plugin]:
        """The plugins that claim a name. More than one is a clash."""
        return [plugin for plugin in self.plugins if name in plugin.offers.get(kind, {})]

    def find(self, kind: str, name: str) -> Any:
        """The record, or the "module:attribute", that is registered under a name."""
        owners = self.owners(kind, name)
        if len(owners) > 1:
            claimants = " and ".join(repr(plugin.name) for plugin in owners)
            raise ZooError(
                f"the plugins {claimants} both claim the {kind} {name!r}. Uninstall one of them."
            )
        if not owners:
            raise self._missing(kind, name)
        return owners[0].offers[kind][name]

    def clashes(self) -> list[str]:
        """An error message for each name that two plugins claim."""
        messages = []
        for kind in KINDS:
            for name in self.names(kind):
                try:
                    self.find(kind, name)
                except ZooError as error:
                    messages.append(str(error))
        return messages

    def load(self, kind: str, name: str) -> Any:
        """Import a registered component, analysis, recipe, check, exporter or migration."""
        reference = self.find(kind, name)
        try:
            return pkgutil.resolve_name(reference)
        except (Exception, SystemExit) as error:
            raise ZooError(f"the {kind} {name!r} does not import: {first_line(error)}.") from error

    def _missing(self, kind: str, name: str) -> ZooError:
        installed = {plugin.name for plugin in self.plugins}
        if (owner := plugin_offering(name)) and owner not in installed:
            return ZooError(
                f"the {kind} {name!r} is in the plugin {owner}, which is not installed. "
                f"Run `zoo install {owner}`."
            )
        causes = [
            f" The plugin {plugin.name} is broken: {plugin.error}."
            for plugin in self.plugins
            if plugin.error
        ]
        return ZooError(f"{unknown_name(kind, name, self.names(kind))}{''.join(causes)}")


@functools.cache
def registry() -> Registry:
    """The plugins installed under the entry-point group `zoo`."""
    return Registry(metadata.entry_points(group="zoo"))


def list_models() -> list[str]:
    """The names that `zoo.load` takes."""
    return registry().names("model")
