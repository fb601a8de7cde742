"""Lines of a table, as spreadsheets and people write them."""

import csv
from pathlib import Path

from zoo.base.errors import ZooError
from zoo.io.files import read_text, require_file


def table_lines(path: Path) -> list[tuple[int, str]]:
    """Each line that holds anything, with its number. Excel's `sep=` line is left out."""
    require_file(path)
    return [
        (number, line)
        for number, line in enumerate(read_text(path).splitlines(), 1)
        if line.strip(' \t;,|"') and not line.lstrip('"').startswith("sep=")
    ]


def split_cells(line: str, delimiter: str, place: str) -> list[str]:
    """A line's cells, without quotes and spaces around them. `place` names the line in an error."""
    try:
        cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise ZooError(f"{place}, cannot be read: {error}.") from error
    return [cell.strip() for cell in cells]
