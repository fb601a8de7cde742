"""Which outputs of a folder are already there, so that a rerun can skip them.

The record is a cache: a line for each output, with a hash of all that it was made from. It lies
in the user's cache folder, and without it the work is simply done again.
"""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from zoo.io.made_files import digest
from zoo.io.private_folders import cache_folder


def file_state(path: Path) -> object:
    """A value that changes when a file does, or any file under a folder."""
    if path.is_dir():
        return [file_state(inner) for inner in sorted(path.rglob("*")) if inner.is_file()]
    status = path.stat() if path.exists() else None
    return str(path.resolve()), status and (status.st_size, status.st_mtime_ns)


class DoneRecord:
    """The record of which outputs in one folder were made from which inputs, and how."""

    def __init__(self, folder: Path, method: object, outputs: Callable[[Path], list[Path]]) -> None:
        """`method` holds all that decides an output, besides its input.

        `outputs` gives every file that is written along with a target, and that itself.
        """
        self.outputs = outputs
        self._path = cache_folder("done-1") / digest(str(folder.resolve()))
        self._method, self._lines = digest(method), set()
        with suppress(OSError):
            self._lines = set(self._path.read_text("ascii", "replace").split())

    def _line(self, source: Path, target: Path) -> str:
        return digest((self._method, file_state(source), *map(file_state, self.outputs(target))))

    def holds(self, source: Path, target: Path) -> bool:
        """Whether `target` was made from `source` by this method, and neither has changed since."""
        return self._line(source, target) in self._lines

    def add(self, source: Path, target: Path) -> None:
        """Record that `target` has just been made from `source`."""
        with suppress(OSError), self._path.open("a") as file:
            print(self._line(source, target), file=file)
