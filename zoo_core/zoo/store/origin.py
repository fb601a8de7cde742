"""Where the core was installed from, and so where our plugins are. No index holds them."""

import json
from importlib import metadata
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit
from urllib.request import url2pathname

from zoo.base.errors import ZooError

CORE = "zoo-core"


def core_origin() -> dict[str, Any]:
    """What the installer recorded, in the form of PEP 610. Empty if it found the core by name."""
    return json.loads(metadata.distribution(CORE).read_text("direct_url.json") or "{}")


def origin_at(place: str) -> dict[str, Any]:
    """The origin for a checkout, a folder of wheels or a git URL that the user names."""
    if place.startswith("git+"):
        return {"url": place.removeprefix("git+"), "vcs_info": {"vcs": "git"}}
    if not Path(place).expanduser().is_dir():
        raise ZooError(f"{place} is neither a folder nor a URL that starts with git+.")
    return {"url": Path(place).expanduser().resolve().as_uri()}


def pip_arguments(plugin: str, origin: dict[str, Any]) -> list[str]:
    """What makes `pip install` take the plugin from the origin."""
    advice = "Name a checkout, a git URL or a folder of wheels with --from."
    if not origin:
        raise ZooError(f"the installer did not record where {CORE} came from. {advice}")
    url = origin["url"]
    if vcs := origin.get("vcs_info"):
        revision = f"@{vcs['commit_id']}" if "commit_id" in vcs else ""
        return [f"{vcs['vcs']}+{url}{revision}#subdirectory=plugins/{plugin}"]
    parts = urlsplit(url)
    if parts.scheme != "file":
        raise ZooError(f"{CORE} came from {url}, where zoo cannot look for plugins. {advice}")
    path = Path(url2pathname(parts.path))
    if (source := path / "plugins" / plugin).is_dir():
        is_editable = origin.get("dir_info", {}).get("editable")
        return [*(["--editable"] if is_editable else []), str(source)]
    folder = path.parent if "archive_info" in origin else path
    wheels = list(folder.glob(f"zoo_{plugin.replace('-', '_')}-*.whl"))
    if not wheels:
        raise ZooError(f"{folder} holds neither the source nor a wheel of zoo-{plugin}. {advice}")
    return [str(max(wheels, key=lambda wheel: wheel.stat().st_mtime))]
