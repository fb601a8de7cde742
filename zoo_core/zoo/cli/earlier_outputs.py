"""Outputs that lie inside the folder which they were made from, and so look like inputs."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from zoo.io.made_files import digest, is_remembered, remember


@dataclass(frozen=True)
class EarlierOutputs:
    """What one command has made of one folder. Another command may well take them as inputs."""

    command: str
    source_folder: Path

    def _entry(self, path: Path) -> str | None:
        with suppress(OSError, RuntimeError, ValueError):  # gone, or outside the folder
            status, place = path.stat(), path.resolve().relative_to(self.source_folder.resolve())
            return digest((self.command, place.as_posix(), status.st_size, status.st_mtime_ns))
        return None

    def add(self, path: Path) -> None:
        """Record an output that has just been made."""
        if entry := self._entry(path):
            remember(entry)

    def __contains__(self, path: object) -> bool:
        entry = self._entry(path) if isinstance(path, Path) else None
        return entry is not None and is_remembered(entry)
