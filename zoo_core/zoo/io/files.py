"""Reading and writing files so that a failure loses nothing."""

import json
import os
import secrets
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from zoo.base.errors import ZooError, first_line
from zoo.base.limits import MAX_JSON_BYTES
from zoo.io.input_guard import is_guarding, protect, refuse_input
from zoo.io.made_files import content_digest, remember
from zoo.io.permissions import create_private, is_read_only, set_permissions
from zoo.io.private_folders import is_in_cache

StrPath = str | os.PathLike[str]
_TEMPORARY_NAME = ".zoo-{}.tmp"
_MOST_NAMED = 9


def require_writable(path: StrPath) -> None:
    """Refuse to replace what is no file, is read-only, or is an input of the running command."""
    if not os.path.exists(path):
        return
    if not os.path.isfile(path):
        raise ZooError(f"cannot write {path}: it is a folder or a device, not a file.")
    refuse_input(Path(path))
    if is_read_only(Path(path)):
        raise ZooError(f"cannot write {path}: it is read-only. Choose another output.")


@contextmanager
def replacing(path: StrPath) -> Iterator[Path]:
    """Yield a temporary path that takes the place of `path` only if the block succeeds.

    Until then only its owner can read it. A file that is replaced keeps its permissions.
    """
    require_writable(path)
    target = Path(os.path.realpath(path))
    temporary = target.with_name(_TEMPORARY_NAME.format(secrets.token_hex(6)))
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            usual_mode = create_private(temporary)
            yield temporary
            with temporary.open("rb+") as written:
                os.fsync(written.fileno())
            if not is_in_cache(target):
                if is_guarding():
                    remember(content_digest(temporary))
                set_permissions(temporary, target, usual_mode)
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise ZooError(f"cannot write {path}: {error.strerror or first_line(error)}.") from error


@contextmanager
def replacing_folder(path: Path) -> Iterator[Path]:
    """Yield a temporary folder that becomes `path`, absent or empty, only if the block succeeds."""
    if path.exists() and (not path.is_dir() or any(path.iterdir())):
        raise ZooError(f"{path} already exists. Move it, or choose another name.")
    temporary = path.absolute().with_name(_TEMPORARY_NAME.format(secrets.token_hex(6)))
    try:
        temporary.mkdir(parents=True)
        yield temporary
        if not path.exists():
            temporary.replace(path)
        else:
            # Windows cannot rename onto a folder, and a shell may be standing in this one.
            for entry in list(temporary.iterdir()):
                shutil.move(entry, path)
    except OSError as error:
        raise ZooError(f"cannot write {path}: {error.strerror or first_line(error)}.") from error
    finally:
        shutil.rmtree(temporary, ignore_errors=True)


def remove_unfinished_writes(folder: Path) -> None:
    """Remove what `replacing` left behind under a folder when its process was killed."""
    for path in folder.rglob(_TEMPORARY_NAME.format("*")):
        if path.is_file():
            path.unlink(missing_ok=True)


def write_text(path: StrPath, text: str) -> None:
    """Write UTF-8 text, and keep any old file until the new one is whole."""
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8")


def require_file(path: Path) -> None:
    """Raise an error that names the cause, unless `path` is a readable file that is not empty.

    The running command can then no longer write it.
    """
    protect(path)
    if not path.exists():
        raise ZooError(f"{path} does not exist.")
    if not path.is_file():
        raise ZooError(f"{path} is not a file.")
    if not os.access(path, os.R_OK):
        raise ZooError(f"cannot read {path}: permission denied.")
    if path.stat().st_size == 0:
        raise ZooError(f"{path} is empty.")


def walk_files(folder: Path, skip: Path | None) -> list[Path]:
    """The files under a folder, through links, in order. Hidden ones and `skip` are left out."""
    if not folder.is_dir():
        raise ZooError(f"{folder} {'is not a folder' if folder.exists() else 'does not exist'}.")
    visited = {folder.resolve(), *([skip.resolve()] if skip else [])}
    found: list[Path] = []
    for parent, subfolders, names in os.walk(folder, followlinks=True):
        unseen = []
        for name in sorted(subfolders):
            if not name.startswith(".") and (real := Path(parent, name).resolve()) not in visited:
                visited.add(real)
                unseen.append(name)
        subfolders[:] = unseen
        found += (Path(parent, name) for name in names if not name.startswith("."))
    return sorted(found)


def find_files(suffixes: Sequence[str], kind: str, folder: Path, skip: Path | None) -> list[Path]:
    """The files under `folder` with one of `suffixes`. If there are none, it raises."""
    found = [path for path in walk_files(folder, skip) if path.suffix.lower() in suffixes]
    if not found:
        named = ", ".join(suffixes[:_MOST_NAMED]) + (" and more" if suffixes[_MOST_NAMED:] else "")
        raise ZooError(f"{folder} holds no {kind} files ({named}).")
    return found


def read_text(path: Path) -> str:
    """Read text as editors save it: UTF-8 or UTF-16, with or without a byte-order mark."""
    protect(path)
    content = path.read_bytes()
    try:
        return content.decode(json.detect_encoding(content))
    except UnicodeDecodeError as error:
        # Guessing a code page would garble the names that a card credits.
        line = content.count(b"\n", 0, error.start) + 1
        raise ZooError(f"{path} is not UTF-8 at line {line}. Save it as UTF-8.") from error


def read_json_object(path: Path) -> dict[str, Any]:
    """Read a JSON file that must hold an object, and must not pass the limit on size."""
    require_file(path)
    if path.stat().st_size > MAX_JSON_BYTES:
        raise ZooError(f"{path} is larger than the limit of {MAX_JSON_BYTES >> 20} MB.")
    try:
        content = json.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        raise ZooError(f"{path} is not valid JSON: {first_line(error)}.") from error
    if not isinstance(content, dict):
        raise ZooError(f"{path} must hold a JSON object.")
    return content


def check_version(header: dict[str, Any], newest: int, path: StrPath) -> None:
    """Refuse a file whose header has no `format_version`, or one past `newest`."""
    version = header.get("format_version")
    if type(version) is not int or version < 1:
        raise ZooError(f"{path} has no valid format_version, so zoo did not write it.")
    if version > newest:
        raise ZooError(
            f"{path} has format version {version}, and this zoo reads up to {newest}. Upgrade zoo."
        )
