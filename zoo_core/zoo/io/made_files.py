"""The record of the files that zoo's commands made. It holds only hashes.

A file is known by its content, so it stays zoo's when it is moved, and not when it is edited.
"""

import hashlib
from contextlib import suppress
from pathlib import Path

from zoo.base.errors import ZooError
from zoo.io.private_folders import state_folder


def digest(facts: object) -> str:
    """A hash of plain values, which is the same in every process."""
    return hashlib.sha256(ascii(facts).encode()).hexdigest()[:32]


def content_digest(path: Path) -> str:
    """A hash of a file's bytes."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:32]


def _page(entry: str) -> Path:
    """One of 256 files, so that a look-up reads little."""
    return state_folder("made-1") / entry[:2]


def remember(entry: str) -> None:
    """Add a hash to the record."""
    with suppress(OSError), _page(entry).open("a") as file:
        print(entry, file=file)


def is_remembered(entry: str) -> bool:
    """Whether the record holds a hash."""
    with suppress(OSError):
        return entry.encode() in _page(entry).read_bytes()
    return False


def is_free_for_zoo(path: Path) -> bool:
    """Whether nothing is at `path` but a file that a command made, and that is as it was then."""
    return not path.exists() or (path.is_file() and is_remembered(content_digest(path)))


def require_free_name(path: Path) -> None:
    """Refuse a name that zoo chose itself, if it would replace a file that zoo did not make."""
    if not is_free_for_zoo(path):
        raise ZooError(
            f"{path} is in the way, and is not known as an untouched output of zoo's. "
            "Move or delete it, or choose another folder."
        )
