"""A list of sources, each with the reference that it is to be converted to."""

import csv
from pathlib import Path

from zoo.base.errors import ZooError
from zoo.io.files import read_text, require_file

PAIR_SUFFIXES = (".csv", ".tsv", ".txt")
_HEADER = ["source", "reference"]


def _cells(line: str) -> list[str]:
    """Split at whichever of a spreadsheet's delimiters gives two cells."""
    for delimiter in "\t;,":
        row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        if len(cells := [cell.strip() for cell in row if cell.strip()]) == 2:
            return cells
    return []


def read_pairs(path: Path) -> list[tuple[Path, Path]]:
    """A source and a reference from each line. Relative paths start at the list's own folder."""
    require_file(path)
    pairs = []
    for number, line in enumerate(read_text(path).splitlines(), 1):
        if not line.strip(" \t;,") or line.startswith(("#", "sep=")):
            continue
        if not (cells := _cells(line)):
            raise ZooError(
                f"{path}, line {number}, is not a source and a reference, with a tab or a comma "
                "between them."
            )
        if [cell.lower() for cell in cells] != _HEADER:
            source, reference = (path.parent / Path(cell).expanduser() for cell in cells)
            for place in (source, reference):
                if not place.exists():
                    raise ZooError(f"{path}, line {number}: {place} does not exist.")
            pairs.append((source, reference))
    if not pairs:
        raise ZooError(f"{path} lists no pairs.")
    return pairs
