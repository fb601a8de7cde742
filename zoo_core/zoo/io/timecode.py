"""The timecode of a Broadcast WAV (EBU Tech 3285), by which a DAW puts a take back in place.

The rest of its chunk is not carried over: it names people, and describes the old sound.
"""

import struct
from typing import BinaryIO

from zoo.io.containers import chunks

_CHUNK, _CHUNK_BYTES = b"bext", 602
_TIMECODE_PLACE, _TIMECODE_BYTES = 338, 8
_MOVED_BYTES = 2**22
# The place and the bytes of the size of the whole, in each kind of WAV.
_SIZE_FIELDS = {b"RIFF": (4, 4), b"RF64": (20, 8)}


def is_timecode(value: object) -> bool:
    """Whether the chunk can hold this value."""
    return type(value) is int and 0 <= value < 256**_TIMECODE_BYTES


def read_timecode(file: BinaryIO) -> int | None:
    """The place of the first sample, in samples since midnight. None if the file gives none."""
    file.seek(0)
    if (kind := file.read(4)) not in _SIZE_FIELDS:
        return None
    for name, start, size in chunks(file, "<"):
        if name == _CHUNK and size >= _TIMECODE_PLACE + _TIMECODE_BYTES:
            file.seek(start + _TIMECODE_PLACE)
            return int.from_bytes(file.read(_TIMECODE_BYTES), "little")
        # No chunk can be found in padding, nor behind samples whose size is not given here.
        if not any(name) or (name == b"data" and (kind == b"RF64" or not size)):
            break
    return None


def insert_timecode(file: BinaryIO, timecode_samples: int) -> None:
    """Add the chunk to a finished WAV. It goes first, as some readers stop at the samples."""
    content = bytes(_TIMECODE_PLACE) + timecode_samples.to_bytes(_TIMECODE_BYTES, "little")
    chunk = struct.pack(f"<4sI{_CHUNK_BYTES}s", _CHUNK, _CHUNK_BYTES, content)
    place = next(start - 8 for name, start, _ in chunks(file, "<") if name == b"fmt ")
    file_bytes = file.seek(0, 2)
    for start in reversed(range(place, file_bytes, _MOVED_BYTES)):
        file.seek(start)
        moved = file.read(min(_MOVED_BYTES, file_bytes - start))
        file.seek(start + len(chunk))
        file.write(moved)
    file.seek(place)
    file.write(chunk)
    file.seek(0)
    size_place, size_bytes = _SIZE_FIELDS[file.read(4)]
    file.seek(size_place)
    file.write((file_bytes + len(chunk) - 8).to_bytes(size_bytes, "little"))
