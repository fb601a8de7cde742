"""zoo's own folders, which only their user may enter: they hold what comes from a voice."""

import os
from contextlib import suppress
from pathlib import Path


def make_private(folder: Path) -> None:
    """Create the folder if need be, and close it to other users."""
    folder.mkdir(0o700, parents=True, exist_ok=True)
    with suppress(OSError):  # a disk that has no permissions, such as FAT
        folder.chmod(0o700)


def _root(variable: str, default: str) -> Path:
    return Path(os.environ.get(variable) or os.path.expanduser(default), "zoo")


def _cache_root() -> Path:
    return _root("XDG_CACHE_HOME", "~/.cache")


def _inside(root: Path, name: str) -> Path:
    with suppress(OSError):  # zoo also runs where its home cannot be written
        make_private(root)
        make_private(root / name)
    return root / name


def cache_folder(name: str) -> Path:
    """zoo's folder of that name in the user's cache. It is created, if it can be."""
    return _inside(_cache_root(), name)


def state_folder(name: str) -> Path:
    """As `cache_folder`, for records that should outlast a clearing of the cache."""
    return _inside(_root("XDG_STATE_HOME", "~/.local/state"), name)


def is_in_cache(path: Path) -> bool:
    """Whether the path leads into zoo's cache."""
    return Path(os.path.realpath(path)).is_relative_to(os.path.realpath(_cache_root()))
