"""Results on standard output."""

import json
import sys
from collections.abc import Sequence
from typing import Any


def print_text(text: object, flush: bool = False) -> None:
    """Print, with escapes for what the terminal's encoding lacks."""
    encoding = sys.stdout.encoding or "utf-8"
    print(str(text).encode(encoding, "backslashreplace").decode(encoding), flush=flush)


def print_json(content: Any) -> None:
    """Print strict JSON, which has no NaN."""
    print(json.dumps(content, indent=2, allow_nan=False))


def print_table(rows: Sequence[Sequence[str]], indent: str = "") -> None:
    """Print rows of text in aligned columns."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (cell.ljust(width) for cell, width in zip(row, widths, strict=True))
        print_text(indent + "  ".join(cells).rstrip())
