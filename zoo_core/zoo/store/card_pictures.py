"""The pictures that a card shows, which travel with it."""

import html
import os
import posixpath
import re
from pathlib import Path
from urllib.parse import unquote

from zoo.base.errors import ZooError
from zoo.base.limits import MAX_CARD_PICTURES
from zoo.store.cards import visible_text

_SUFFIXES = (".apng", ".avif", ".bmp", ".gif", ".jpeg", ".jpg", ".png", ".svg", ".webp")
# What follows `](` or `]:` in Markdown, and an attribute in HTML.
_TARGET = re.compile(
    r"""(?:\][(:]|\b(?:src|srcset|href)\s*=)\s*"""
    r"""(?:<([^<>\n]+)>|"([^"\n]+)"|'([^'\n]+)'|((?:[^\s()<>]|\([^\s()]*\))+))""",
    re.IGNORECASE,
)


def picture_names(card: str) -> list[str]:
    """The paths of the card's pictures, relative to its folder and inside it."""
    names: dict[str, None] = {}
    for found in _TARGET.finditer(visible_text(card)):
        target = re.split("[?#]", html.unescape("".join(found.groups(""))))[0]
        name = posixpath.normpath(unquote(target))
        is_elsewhere = name.startswith(("/", "../")) or re.search(r"[:\\\0]", name)
        if name.lower().endswith(_SUFFIXES) and not is_elsewhere:
            names[name] = None
    if len(names) > MAX_CARD_PICTURES:
        raise ZooError(f"the card has {len(names)} pictures, and the limit is {MAX_CARD_PICTURES}.")
    return list(names)


def find_pictures(card_path: Path, card: str) -> dict[str, Path]:
    """The card's pictures that its folder holds, by name. A link out of it does not count."""
    folder, card_home = card_path.parent.resolve(), card_path.resolve().parent

    def is_held(path: Path) -> bool:
        real = Path(os.path.realpath(path))
        # In the Hub's cache, every file of a model is a link into one folder, blobs.
        is_cached = real.parent == card_home == folder.parent.parent / "blobs"
        return os.path.isfile(real) and (real.is_relative_to(folder) or is_cached)

    return {name: folder / name for name in picture_names(card) if is_held(folder / name)}
