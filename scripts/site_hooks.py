"""MkDocs hooks. The site has the repository's layout, so that one link works in both."""

import pkgutil
import re
import sys
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files, InclusionLevel
from players import with_players

_ROOT = Path(__file__).resolve().parent.parent
_PATTERNS = (
    "README.md",
    "CHANGELOG.md",
    "CONTRIBUTING.md",
    "CITATION.cff",
    "LICENSE",
    "docs/**/*.*",
    "model_cards/*.md",
    "model_cards/*.png",
)
_OTHER_CARDS = "plugins/*/zoo_*/weights/*/README.md"
# What a module's own listing leaves out: a class that only a model makes, and modules within it.
_UNLISTED = {
    "zoo": ["zoo.chain.streams.Stream"],
    "zoo_diffworld.api": [
        "zoo_diffworld.networks.timbre",
        "zoo_diffworld.networks.voice_frames",
        "zoo_diffworld.networks.whisper",
    ],
}


def _reference_modules() -> list[str]:
    """Those in the table of docs/api.md."""
    table = re.findall(r"^\| `([\w.*]+)` \|", (_ROOT / "docs/api.md").read_text("utf-8"), re.M)
    modules: list[str] = []
    for name in table:
        if name.endswith(".*"):
            folder = _ROOT / "zoo_core" / name.removesuffix(".*").replace(".", "/")
            found = pkgutil.iter_modules([str(folder)], name.removesuffix("*"))
            modules += (module.name for module in found if "._" not in module.name)
        else:
            modules.append(name)
    return modules


def _reference_page(module: str) -> str:
    page = f"# {module}\n\n::: {module}\n    options:\n      show_root_heading: false\n"
    if module == "zoo.authoring":
        # Its `__all__` is computed, which a reader of the source cannot follow.
        sys.path.insert(0, str(_ROOT / "zoo_core"))
        from zoo import authoring

        page += f"      members: {sorted(authoring.__all__)}\n"
    return page + "".join(f"\n::: {name}\n" for name in _UNLISTED.get(module, ()))


def on_config(config: Any) -> None:
    """Put the cards and the reference into the menu."""
    sections = {title: pages for entry in config.nav for title, pages in entry.items()}
    cards = sorted(_ROOT.glob("model_cards/*.md"))
    sections["Cards"] += [{card.stem: f"model_cards/{card.name}"} for card in cards]
    sections["API"] += [{name: f"docs/api/{name}.md"} for name in _reference_modules()]


def on_files(files: Files, config: Any) -> Files:
    """The theme's files, the repository's under their own paths, and the reference."""

    def from_repository(path: Path, inclusion: InclusionLevel) -> File:
        name = path.relative_to(_ROOT).as_posix()
        return File(name, str(_ROOT), config.site_dir, False, inclusion=inclusion)

    found = [file for file in files if file.src_dir != config.docs_dir]
    for pattern in _PATTERNS:
        found += (from_repository(path, InclusionLevel.INCLUDED) for path in _ROOT.glob(pattern))
    in_menu = {card.resolve() for card in _ROOT.glob("model_cards/*.md")}
    for card in set(_ROOT.glob(_OTHER_CARDS)) - in_menu:
        found.append(from_repository(card, InclusionLevel.NOT_IN_NAV))
    for name in _reference_modules():
        found.append(File.generated(config, f"docs/api/{name}.md", content=_reference_page(name)))
    return Files(found)


def on_page_content(html: str, **_: Any) -> str:
    """Give the listening page its players."""
    return with_players(html)
