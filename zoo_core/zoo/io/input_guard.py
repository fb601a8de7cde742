"""While a command runs, no file that it reads can be written, under whatever name."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from zoo.base.errors import ZooError
from zoo.io.private_folders import is_in_cache

_Identity = tuple[int, int, int]
_inputs: ContextVar[dict[_Identity, bool] | None] = ContextVar("inputs", default=None)
"""Whether each file is protected."""


def file_identity(file: Path | int) -> _Identity | None:
    """The same for any two ways to one file, links included. None if there is no file."""
    with suppress(OSError, ValueError):
        status = os.stat(file)
        # The time tells a file from a deleted one whose number it was given.
        return status.st_dev, status.st_ino, status.st_mtime_ns
    return None


@contextmanager
def guarding_inputs(is_guarding: bool = True) -> Iterator[None]:
    """A context in which inputs are protected. Outside one, a program writes where it likes."""
    token = _inputs.set({} if is_guarding else None)
    try:
        yield
    finally:
        _inputs.reset(token)


def is_guarding() -> bool:
    """Whether this runs inside `guarding_inputs`."""
    return _inputs.get() is not None


def protect(file: Path | int) -> None:
    """Count a file, or an open descriptor, among the inputs. The cache is there to be rewritten."""
    if (inputs := _inputs.get()) is None or (isinstance(file, Path) and is_in_cache(file)):
        return
    if identity := file_identity(file):
        inputs.setdefault(identity, True)


def release(path: Path) -> None:
    """Let an input be replaced after all, as the user has asked."""
    if (inputs := _inputs.get()) is not None and (identity := file_identity(path)):
        inputs[identity] = False


def refuse_input(path: Path) -> None:
    """Raise if the file is one of the inputs."""
    if (inputs := _inputs.get()) and (identity := file_identity(path)) and inputs.get(identity):
        raise ZooError(f"{path} is read by this command, so is not written. Choose another output.")
