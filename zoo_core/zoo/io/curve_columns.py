"""What the names above a table of pitch say: which column is which, and in what unit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

_MILLISECONDS = r"(time)?(ms|msecs?|millis\w*)"
_TIME = rf"time\w*|t|s|secs?|seconds?|{_MILLISECONDS}"
_MIDI = r"\w*midi\w*"
_PITCH = rf"f0\w*|freq\w*|k?hz|hertz|pitch\w*|values?|{_MIDI}"
# These come beside a pitch, often under a name such as pitch_confidence.
_QUALITY = (
    r"\w*(conf|prob|periodicity|salience|strength|clarity)\w*|voiced|voicing|v?uv|flag|score|"
    r"amp\w*|mag\w*|energy|rms|db|intensity|loudness|std|error"
)
_COUNT = r"index|idx|frames?|row|id|n|no|nr|number|unnamed"
_UNREAD_UNITS = r"cents?|semitones?|st|mels?|bark|erb|log\w*|ln|lf0|samples?|ticks?|beats?|bend"
_UNIT = re.compile(r"[(\[].*[)\]]|m?s|k?hz|", re.IGNORECASE)


@dataclass(frozen=True)
class Columns:
    """Where the times and the pitches are. With `may_count`, the times may be rows' numbers."""

    time: int | None = 0
    pitch: int = 1
    seconds_per_unit: float = 1.0
    hz_per_unit: float = 1.0
    is_midi: bool = False
    may_count: bool = False


def _says(pattern: str, name: str) -> bool:
    words = re.split(r"[\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name).lower())
    return any(re.fullmatch(pattern, word) for word in words)


def _may_count(name: str) -> bool:
    return not name or _says(_COUNT, name)


def are_units(cells: Sequence[str]) -> bool:
    """Whether a line only gives the units of the names above it."""
    return all(_UNIT.fullmatch(cell) for cell in cells)


def names_both(names: Sequence[str]) -> bool:
    """Whether a line names a time and a pitch, and so is hardly a title."""
    return any(_says(_TIME, name) for name in names) and any(_says(_PITCH, name) for name in names)


def _pitch_column(names: Sequence[str], free: Sequence[int]) -> int | None:
    """Of one pitch in several units, the one in Hz."""

    def rank(index: int) -> tuple[bool, ...]:
        said = [_says(pattern, names[index]) for pattern in (_UNREAD_UNITS, _MIDI, "values?")]
        return said[0], not _says("hz|hertz", names[index]), *said[1:]

    named = sorted((index for index in free if _says(_PITCH, names[index])), key=rank)
    if len(named) > 1 and rank(named[0]) == rank(named[1]):
        raise ValueError(f"both {names[named[0]]!r} and {names[named[1]]!r} may be the pitch")
    return named[0] if named else None


def columns_named(names: Sequence[str]) -> Columns:
    """A `ValueError` says why the names cannot be trusted. Unknown ones mean seconds, then Hz."""
    timed = (index for index, name in enumerate(names) if _says(_TIME, name))
    time = next((index for index in timed if not _says("hz", names[index])), None)
    free = [index for index, name in enumerate(names) if not _says(_QUALITY, name)]
    may_count = False
    if time is None and len(free) > 1:
        time, may_count = free[0], _may_count(names[free[0]])
    free = [index for index in free if index != time]
    if (pitch := _pitch_column(names, free)) is None:
        pitch = next((index for index in free if not _may_count(names[index])), None)
    if pitch is None:
        raise ValueError(f"none of its columns ({', '.join(names)}) is a pitch")
    time_name = "" if time is None else names[time]
    for name in (time_name, names[pitch]):
        if _says(_UNREAD_UNITS, name):
            raise ValueError(f"the column {name!r} is in a unit that zoo does not read")
    return Columns(
        time,
        pitch,
        1e-3 if _says(_MILLISECONDS, time_name) else 1.0,
        1e3 if _says("khz", names[pitch]) else 1.0,
        _says(_MIDI, names[pitch]),
        may_count,
    )
