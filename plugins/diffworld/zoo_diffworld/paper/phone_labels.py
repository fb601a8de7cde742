"""The phones of a recording, from `NAME.phones.tsv` beside it: start, end (seconds) and phone."""

import csv
import logging
import math
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import torch
from torch import Tensor

from zoo import ZooError
from zoo.authoring import read_text
from zoo_diffworld.networks.phone_encoder import MFCC, PHONES

UNKNOWN = -100
"""What torch's cross-entropy leaves out."""
_MAX_SECONDS = 86_400
# Japanese singing labels, where English has a near sound.
_NEAREST = {
    **{"a": "AA", "i": "IY", "u": "UW", "e": "EH", "o": "OW", "j": "JH", "h": "HH", "hy": "HH"},
    **{name: name.upper() for name in ("b", "ch", "d", "f", "g", "k", "m", "n", "p", "s", "sh")},
    **{name: name.upper() for name in ("t", "v", "w", "y", "z")},
    **dict.fromkeys(("pau", "sil"), "SIL"),
}
_JAPANESE_VOWELS = set("aiueo")
_MOST_NAMED = 5
_log = logging.getLogger("zoo.diffworld")


def _splittings(line: str) -> Iterator[list[str]]:
    for delimiter in "\t;, ":
        with suppress(csv.Error):
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            yield [cell.strip() for cell in cells if cell.strip()]
    yield line.split()


def _span(line: str) -> tuple[float, float, str] | None:
    """By whichever of a spreadsheet's delimiters gives two times and a name."""
    for cells in _splittings(line):
        with suppress(ValueError):
            start, end, name, *_ = cells
            # A comma that both parts cells and marks decimals leaves digits in the name's place.
            if not name.isdigit():
                return float(start.replace(",", ".")), float(end.replace(",", ".")), name
    return None


def _spans(path: Path) -> Iterator[tuple[float, float, str]]:
    has_begun = False
    for number, line in enumerate(read_text(path).splitlines(), 1):
        if not (bare := line.strip(' \t;,"')) or bare.startswith("#"):
            continue
        if (span := _span(line)) and 0 <= span[0] <= span[1] <= _MAX_SECONDS:
            has_begun = True
            yield span
        # Above the first span, a line of words is a title or the columns' names.
        elif has_begun or span or not bare[0].isalpha():
            raise ZooError(f"{path}, line {number}, is not: start, end, phone.")
    if not has_begun:
        _log.warning("%s holds no line of: start, end, phone.", path)


def _phone_index(name: str, is_japanese: bool) -> int:
    # Stress marks, as in AH0, are dropped. A Japanese "r" is no English one.
    name = _NEAREST.get(name) or (name if is_japanese else name.upper()).rstrip("012")
    return PHONES.index(name) if name in PHONES else UNKNOWN


def read_phone_labels(audio_path: Path) -> Tensor | None:
    """The index into `PHONES` of each frame, up to the last label. None if there is no file."""
    path = audio_path.with_suffix(".phones.tsv")
    if not path.exists():
        return None
    spans, unknown = list(_spans(path)), Counter[str]()
    is_japanese = any(name in _JAPANESE_VOWELS for _, _, name in spans)

    def frame_at(seconds: float) -> int:
        return math.ceil(seconds * MFCC.frame_rate - 1e-6)

    labels = torch.full((frame_at(max((end for _, end, _ in spans), default=0)),), UNKNOWN)
    for start, end, name in spans:
        labels[frame_at(start) : frame_at(end)] = phone = _phone_index(name, is_japanese)
        unknown[name] += phone == UNKNOWN
    if unknown := +unknown:
        names = ", ".join(repr(name) for name, _ in unknown.most_common(_MOST_NAMED))
        _log.warning(
            "%s: %d of %d labels are no known phone, and are left out: %s.",
            *(path, unknown.total(), len(spans), names),
        )
    return labels
