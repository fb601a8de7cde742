"""`-` as a file name. Formats need seeking, so each stream passes through a scratch file."""

import shutil
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from zoo.base.errors import ZooError
from zoo.io.input_guard import protect


def through_scratch(
    work: Callable[[Path, Path], None], source: Path | None, target: Path | None, suffix: str
) -> None:
    """Do the work with None for standard input, or for standard output in the format `suffix`."""
    from zoo.base.scratch import scratch_folder

    if source is None and sys.stdin.isatty():
        raise ZooError("- is standard input, which is a terminal. Pipe a file into it.")
    if target is None and sys.stdout.isatty():
        raise ZooError("- is standard output, which is a terminal. Pipe or redirect it.")
    with tempfile.TemporaryDirectory(prefix="zoo-", dir=scratch_folder()) as folder:
        received, made = Path(folder, "input"), Path(folder, f"output{suffix}")
        if source is None:
            with suppress(OSError):  # a stand-in for the stream may have no descriptor
                protect(sys.stdin.fileno())
            with received.open("wb") as file:
                shutil.copyfileobj(sys.stdin.buffer, file)
        try:
            work(source or received, target or made)
        except ZooError as error:
            message = str(error).replace(str(received), "standard input")
            raise ZooError(message.replace(str(made), "standard output")) from error
        if target is None:
            with made.open("rb") as file:
                shutil.copyfileobj(file, sys.stdout.buffer)
