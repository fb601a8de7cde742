"""A list of sources, each with the reference that it is to be converted to."""

import os
import re
import unicodedata
from pathlib import Path

from zoo.base.errors import ZooError
from zoo.io.text_tables import split_cells, table_lines

PAIR_SUFFIXES = (".csv", ".tsv", ".txt")
_NAMES = [
    re.compile(rf"(#\s*)?({name})s?([ _-]?(file|path|audio|wav))?", re.IGNORECASE)
    for name in ("source|src", "reference|ref")
]


def _named_columns(cells: list[str]) -> list[int] | None:
    """Where the source and the reference are, if these cells name both."""
    found = [[index for index, cell in enumerate(cells) if name.fullmatch(cell)] for name in _NAMES]
    return [own[0] for own in found] if all(found) else None


def _path(folder: Path, cell: str) -> Path:
    """macOS spells an accented letter in two parts, in a list or in a file's name."""
    spellings = (cell, *(unicodedata.normalize(form, cell) for form in ("NFC", "NFD")))
    return max((folder / os.path.expanduser(own) for own in spellings), key=os.path.exists)


def _pair(
    readings: list[list[str]], columns: list[int] | None, folder: Path, place: str
) -> tuple[Path, Path]:
    """A name may hold one of the delimiters, so the reading whose files exist is the right one."""
    pairs = []
    for cells in readings:
        if columns:
            chosen = [cells[index] for index in columns if index < len(cells) and cells[index]]
        else:
            chosen = [cell for cell in cells if cell][:2]
        if len(chosen) == 2:
            pairs.append([_path(folder, cell) for cell in chosen])
    if not pairs:
        raise ZooError(
            f"{place}, is not a source and a reference, with a tab or a comma between them."
        )
    source, reference = max(pairs, key=lambda pair: sum(map(os.path.exists, pair)))
    for path in (source, reference):
        if not os.path.exists(path):
            raise ZooError(f"{place}: {path} does not exist.")
    return source, reference


def read_pairs(path: Path) -> list[tuple[Path, Path]]:
    """A source and a reference from each line. Relative paths start at the list's own folder.

    They are the first two cells, unless a line of names above them says otherwise.
    """
    pairs: list[tuple[Path, Path]] = []
    columns: list[int] | None = None
    fault: ZooError | None = None
    for number, line in table_lines(path):
        place = f"{path}, line {number}"
        readings = [split_cells(line, delimiter, place) for delimiter in "\t;,|"]
        if named := next(filter(None, map(_named_columns, readings)), None):
            # What stands above the first names and is no pair is a title.
            columns, fault = named, None
        elif not line.startswith("#"):
            try:
                pairs.append(_pair(readings, columns, path.parent, place))
            except ZooError as error:
                fault = fault or error
        if fault and (pairs or columns):
            break
    if fault or not pairs:
        raise fault or ZooError(f"{path} lists no pairs.")
    return pairs
