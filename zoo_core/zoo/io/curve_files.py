"""Text files that hold a curve, as pitch trackers and spreadsheets write them."""

import csv
import re
from pathlib import Path

import numpy as np

from zoo.base.errors import ZooError
from zoo.io.files import read_text, require_file

_NO_VALUE = ("", "--undefined--", "?")
_COLUMN_NAMES = (r"time|sec|^t$", r"freq|f0|hz|pitch|value")


def _cells(line: str) -> list[str]:
    # A comma marks decimals where something else parts the cells.
    found = [mark for mark in "\t;" if mark in line] or ["," if "," in line else " "]
    is_spaced = re.search(r"\d +[-+\d]", line) and '"' not in line and found == [","]
    delimiter = " " if is_spaced else found[0]
    cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _number(cell: str) -> float | None:
    if "," in cell and "." in cell:  # the first of the two parts thousands
        cell = cell.replace(min(",.", key=cell.index), "")
    try:
        return np.nan if cell in _NO_VALUE else float(cell.replace(",", "."))
    except ValueError:
        return None


def _named_columns(header: list[str]) -> list[int] | None:
    found = [
        [index for index, name in enumerate(header) if re.search(pattern, name, re.IGNORECASE)]
        for pattern in _COLUMN_NAMES
    ]
    return [own[0] for own in found] if all(found) and found[0][0] != found[1][0] else None


def read_curve_text(path: Path) -> np.ndarray:
    """The rows (points, 1) of a file of values, or (points, 2) of one of seconds and values.

    Those are the first two columns, unless a line of names above them says otherwise.
    """
    require_file(path)
    rows: list[list[float | None]] = []
    columns = [0, 1]
    for number, line in enumerate(read_text(path).splitlines(), 1):
        if not (bare := line.strip(' \t;,"')) or bare.startswith("#"):
            continue
        try:
            cells = _cells(line)
        except csv.Error as error:
            raise ZooError(f"{path}, line {number}, cannot be read: {error}.") from error
        if not rows and all(_number(cell) is None for cell in cells[:2] if cell):
            columns = _named_columns(cells) or columns
            continue
        rows.append([_number(cells[index]) for index in columns if index < len(cells)])
        if not rows[-1] or None in rows[-1] or len(rows[-1]) != len(rows[0]):
            raise ZooError(f"{path}, line {number}, is not: seconds, value. Write plain numbers.")
    if not rows:
        raise ZooError(f"{path} holds no numbers.")
    table = np.array(rows)
    return table[:, :1] if np.isnan(table[:, 1:]).all() else table
