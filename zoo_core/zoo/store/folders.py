"""Finding a model's folder: config.json, model.safetensors and README.md."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from zoo.base.errors import ZooError
from zoo.io.files import StrPath, check_version, read_json_object, read_text
from zoo.store.catalog import plugin_offering
from zoo.store.hooks import HUB_PREFIX
from zoo.store.registry import registry

FORMAT_VERSION = 1
CONFIG_FILE, WEIGHTS_FILE, CARD_FILE = "config.json", "model.safetensors", "README.md"


def _require_plugins(entries: list[Any], source: StrPath) -> None:
    installed = {plugin.name for plugin in registry().plugins}
    known = {*registry().offered("component"), *registry().offered("migration")}
    for entry in entries:
        match entry:
            case {"component": str(name)} if name not in known:
                plugin = entry.get("plugin")
                is_missing = isinstance(plugin, str) and plugin not in installed
                if is_missing and not plugin_offering(name):
                    raise ZooError(
                        f"{source} needs the component {name!r} of the plugin {plugin!r}, which is "
                        "not installed. A plugin is code: if you trust its author, install it as "
                        "the model's card says."
                    )
                registry().find("component", name)


def read_config(folder: Path, source: StrPath) -> dict[str, Any]:
    """The config of a zoo model whose components are all installed. Errors name `source`."""
    config = read_json_object(folder / CONFIG_FILE)
    if "format_version" not in config and "components" not in config:
        raise ZooError(
            f"{source} is not a zoo model: its {CONFIG_FILE} is another library's. "
            "Load it with that library, or wrap it in a plugin."
        )
    check_version(config, FORMAT_VERSION, folder / CONFIG_FILE)
    if isinstance(config.get("components"), list):
        _require_plugins(config["components"], source)
    return config


def _download(source: str) -> Path:
    from zoo.store.card_pictures import picture_names
    from zoo.store.hub import HubReference, fetch

    reference = HubReference.parse(source)

    def required(name: str, commit: str | None = None) -> Path:
        if path := fetch(reference, name, commit):
            return path
        raise ZooError(f"{source} is not a zoo model: it holds no {name}. `zoo push` uploads one.")

    # The config comes first, so that a model that cannot load costs no large download. The cache
    # names its folder after the commit, which keeps the files together if a branch moves.
    folder = required(CONFIG_FILE).parent
    read_config(folder, source)
    required(WEIGHTS_FILE, folder.name)
    with suppress(ZooError):  # a model works without its card
        card = fetch(reference, CARD_FILE, folder.name)
        for name in picture_names(read_text(card)) if card else ():
            fetch(reference, name, folder.name)
    return folder


def find_folder(source: StrPath) -> Path:
    """The model folder for a registered name, a path or a Hub reference, which it downloads.

    A registered name wins over a folder of that name, which `./name` reaches.
    """
    if isinstance(source, str) and source in registry().names("model"):
        source = registry().find("model", source).source
    if isinstance(source, str) and source.startswith(HUB_PREFIX):
        return _download(source)
    folder = Path(source).expanduser()
    if (folder / CONFIG_FILE).exists():
        return folder
    if "://" in str(source):
        raise ZooError(f"cannot load {source}. For the Hub, write {HUB_PREFIX}OWNER/REPO.")
    if folder.exists():
        raise ZooError(f"{source} is not a model folder: it holds no {CONFIG_FILE}.")
    if isinstance(source, str) and "/" not in source and os.sep not in source:
        registry().find("model", source)  # raises, with the nearest name or the plugin to install
    is_repository = len(folder.parts) == 2 and not folder.is_absolute()
    advice = f" For the Hub, write {HUB_PREFIX}{source}." if is_repository else ""
    raise ZooError(f"the model folder {source} does not exist.{advice}")
