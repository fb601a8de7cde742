"""Text files that hold a pitch curve, as pitch trackers and spreadsheets write them."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from zoo.base.errors import ZooError
from zoo.io.curve_columns import Columns, are_units, columns_named, names_both
from zoo.io.text_tables import split_cells, table_lines

_NO_VALUE = ("", "--undefined--", "?", "na", "n/a", "#n/a", "null", "none")
# A spreadsheet's errors, such as #DIV/0!, start as a comment does.
_COMMENT = re.compile(r'[ \t;,"]*#(?!N/A|NAME\?|[A-Z/0]+!)')
_MOST_QUOTED = 60
_Line = tuple[int, str]


def _cells(line: str, place: str) -> list[str]:
    # A comma marks decimals where something else parts the cells.
    found = [mark for mark in "\t;|" if mark in line] or ["," if "," in line else " "]
    is_spaced = re.search(r"\d +[-+\d]", line) and '"' not in line and found == [","]
    if (delimiter := " " if is_spaced else found[0]) == " ":
        line = re.sub(r"(?<=\w) +(?=[(\[])", "", line)  # a unit belongs to the name before it
    return split_cells(line, delimiter, place)


def _number(cell: str) -> float | None:
    if "," in cell and "." in cell:  # the first of the two parts thousands
        cell = cell.replace(min(",.", key=cell.index), "")
    try:
        return np.nan if cell.lower() in _NO_VALUE else float(cell.replace(",", "."))
    except ValueError:
        return None


def _pitch_tier(path: Path, lines: Sequence[_Line]) -> np.ndarray:
    """Praat's long, short and spreadsheet forms all hold: start, end, count, then the points."""
    if len(lines) < 2 or "PitchTier" not in lines[1][1]:
        raise ZooError(f"{path} is no PitchTier. In Praat, choose Down to PitchTier, and save it.")
    fields = (line.rpartition("=")[2] for _, line in lines[2:] if not line.rstrip().endswith(":"))
    numbers = [_number(word) for field in fields for word in field.split()]
    if None in numbers or len(numbers) < 5 or numbers[2] != (len(numbers) - 3) // 2:
        raise ZooError(f"{path} is a PitchTier that is empty, cut off or damaged.")
    end, points = numbers[1], np.array(list(zip(numbers[3::2], numbers[4::2], strict=False)))
    # A tier holds its last value to its end, which shows how long a take it was made for.
    return np.array([*points, [end, points[-1, 1]]]) if end > points[-1, 0] else points


def _names(headers: Sequence[list[str]], width: int) -> list[str]:
    """Of the lines above the numbers, the one that names the columns, with any units under it."""
    names: list[str] = []
    for cells in headers:
        if len(cells) == len(names) and are_units(cells):
            names = [f"{name} {unit}".strip() for name, unit in zip(names, cells, strict=True)]
        elif len(cells) == width or (len(cells) < width and names_both(cells)):
            names = cells
    return names


def _filled(cells: list[str]) -> list[str]:
    """Without the empty cells at the end."""
    return cells[: max((index + 1 for index, cell in enumerate(cells) if cell), default=0)]


def _table(path: Path, lines: Sequence[_Line]) -> tuple[list[list[str]], dict[int, list[str]]]:
    """The cells of the lines above the numbers, and those of each line of numbers."""
    headers: list[list[str]] = []
    rows: dict[int, list[str]] = {}
    for number, line in lines:
        place = f"{path}, line {number}"
        if _COMMENT.match(line):
            # NumPy writes the names as a comment.
            if not rows and names_both(cells := _cells(line.lstrip("# ") or "#", place)):
                headers.append(_filled(cells))
            continue
        cells = _cells(line, place)
        if not rows and all(_number(cell) is None for cell in [*filter(None, cells)][:2]):
            headers.append(_filled(cells))
        else:
            rows[number] = cells
    if not rows:
        raise ZooError(f"{path} holds no numbers.")
    return headers, rows


def _columns(path: Path, headers: Sequence[list[str]], rows: Sequence[list[str]]) -> Columns:
    width = max(len(_filled(cells)) for cells in rows)
    # A column that is named may be empty throughout.
    if not (names := _names(headers, max(map(len, rows))) or _names(headers, width)):
        return Columns() if width > 1 else Columns(None, 0)
    try:
        return columns_named(names)
    except ValueError as error:
        raise ZooError(f"{path} is unclear: {error}. Give seconds and Hz.") from error


def read_curve_text(path: Path) -> np.ndarray:
    """The rows (points, 1) of a file of Hz for each frame, or (points, 2) of seconds and Hz.

    Those are the first two columns, unless a line of names above them says otherwise.
    """
    lines = table_lines(path)
    if lines and "ooTextFile" in lines[0][1]:
        return _pitch_tier(path, lines)
    headers, rows = _table(path, lines)
    columns = _columns(path, headers, list(rows.values()))
    wanted = [columns.pitch] if columns.time is None else [columns.time, columns.pitch]
    table = np.empty((len(rows), len(wanted)))
    for row, (number, cells) in zip(table, rows.items(), strict=True):
        values = [_number(cells[index]) if index < len(cells) else None for index in wanted]
        if None in values:
            found = " | ".join(cells)[:_MOST_QUOTED]
            raise ZooError(
                f"{path}, line {number}, is not seconds and Hz: {found!r}. Write plain numbers."
            )
        row[:] = values
    if not any(cells[columns.pitch] for cells in rows.values()):
        raise ZooError(f"{path} has an empty column of pitch.")
    pitch = table[:, -1]
    with np.errstate(over="ignore", invalid="ignore"):
        if columns.is_midi:
            pitch[:] = np.where(pitch > 0, 440 * 2 ** ((pitch - 69) / 12), 0)
        pitch *= columns.hz_per_unit
        if columns.time is None or (columns.may_count and (np.diff(table[:, 0]) == 1).all()):
            return table[:, -1:]
    table[:, 0] *= columns.seconds_per_unit
    return table
