"""Telling a cut-off audio file from one whose header was never filled in.

libsndfile and FFmpeg return what there is of the first without a word. libsndfile returns nothing
of some of the second.
"""

import os
import shutil
import struct
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from zoo.base.errors import ZooError
from zoo.base.scratch import scratch_folder
from zoo.io.concatenation import is_counted_mp3

# Writers that cannot seek leave the size at zero, or at about the largest that fits.
_PLACEHOLDER_BYTES = 0x7F000000
UNKNOWN_FRAMES = 2**62
_MAX_OGG_PAGE_BYTES = 65_307
_OGG_HEADER_BYTES = 27
_OGG_END_OF_STREAM = 0x04
_SLACK_FRAMES = 2 * 1152  # an MP3 decoder's delay and padding


def chunks(file: BinaryIO, byte_order: str) -> Iterator[tuple[bytes, int, int]]:
    """The name, start and declared size of each chunk of a RIFF or AIFF file."""
    start = 12
    while file.seek(start) and len(header := file.read(8)) == 8:
        name, size = struct.unpack(f"{byte_order}4sI", header)
        yield name, start + 8, size
        start += 8 + size + size % 2


def _sample_chunk(file: BinaryIO) -> tuple[int, int] | None:
    """Where the samples start, and how many bytes the header promises, where it is one we know."""
    magic, large_size = file.read(4), None
    if magic not in (b"RIFF", b"RF64", b"RIFX", b"FORM"):
        return None
    for name, start, size in chunks(file, "<" if magic in (b"RIFF", b"RF64") else ">"):
        if name == b"ds64":
            large_size = int.from_bytes(file.read(16)[8:], "little")
        if name in (b"data", b"SSND"):
            return start, large_size or (0 if size >= _PLACEHOLDER_BYTES else size)
    return None


def _is_audio_at(file: BinaryIO, start: int, file_bytes: int, may_be_padding: bool) -> bool:
    """Whether the rest of the file is none of: a chunk, a tag, padding."""
    file.seek(start)
    name, size = file.read(4), int.from_bytes(file.read(4), "little")
    is_chunk = all(32 <= letter < 127 for letter in name) and start + 8 + size <= file_bytes
    if is_chunk or name[:3] in (b"ID3", b"TAG"):
        return False
    return not may_be_padding or any(file.read())


def open_repaired(path: Path) -> BinaryIO:
    """The file, or for a WAV whose size field stops short of its samples, a corrected copy."""
    file_bytes = path.stat().st_size
    with path.open("rb") as file:
        start, promised = _sample_chunk(file) or (file_bytes, 0)
        end = start + promised + promised % 2
        file.seek(0)
        has_more = file.read(4) == b"RIFF" and end + 8 < file_bytes < 2**32
        if has_more and _is_audio_at(file, end, file_bytes, may_be_padding=promised > 0):
            copy = tempfile.TemporaryFile(dir=scratch_folder())  # noqa: SIM115
            file.seek(0)
            shutil.copyfileobj(file, copy)
            for field_end in (8, start):
                copy.seek(field_end - 4)
                copy.write(struct.pack("<I", file_bytes - field_end))
            copy.flush()
            # libsndfile reads the descriptor, which a buffered seek need not move.
            os.lseek(copy.fileno(), 0, os.SEEK_SET)
            return copy
    return path.open("rb")


def _ogg_is_cut(file: BinaryIO, file_bytes: int) -> bool:
    file.seek(max(0, file_bytes - _MAX_OGG_PAGE_BYTES))
    tail = file.read()
    page = tail[tail.rfind(b"OggS\0") :]
    if len(page) < _OGG_HEADER_BYTES or not page[5] & _OGG_END_OF_STREAM:
        return True
    table_end = _OGG_HEADER_BYTES + page[_OGG_HEADER_BYTES - 1]
    return len(page) < table_end + sum(page[_OGG_HEADER_BYTES:table_end])


def _chunk_is_cut(file: BinaryIO, file_bytes: int) -> bool:
    start, promised = _sample_chunk(file) or (0, 0)
    file.seek(0)
    magic, declared_bytes = struct.unpack("<4sI", file.read(8).ljust(8))
    # If the outer size is right, the file is whole and only the inner one is wrong.
    is_whole = magic == b"RIFF" and declared_bytes + 8 == file_bytes
    return start + promised > file_bytes and not is_whole


def _caf_is_cut(file: BinaryIO, file_bytes: int) -> bool:
    start = 8
    while start + 12 <= file_bytes and file.seek(start):
        name, size = struct.unpack(">4sq", file.read(12))
        # A length of -1 says that the samples run to the end.
        if size < 0 or not name.isascii():
            return False
        start += 12 + size
    return start > file_bytes


def check_complete(path: Path, container: str, frames_read: int, frames_promised: int) -> None:
    """Raise if the file ends before its audio does. `container` is libsndfile's name for it."""
    file_bytes = path.stat().st_size
    with path.open("rb") as file:
        if container == "OGG":
            is_cut = _ogg_is_cut(file, file_bytes)
        elif container == "CAF":
            is_cut = _caf_is_cut(file, file_bytes)
        elif container == "W64":
            is_cut = int.from_bytes(file.read(24)[16:], "little") > file_bytes
        elif container == "MP3":
            is_cut = is_counted_mp3(file) and frames_read + _SLACK_FRAMES < frames_promised
        else:
            is_short = frames_read < frames_promised < UNKNOWN_FRAMES
            is_cut = is_short or _chunk_is_cut(file, file_bytes)
    if is_cut:
        raise ZooError(
            f"{path} is cut off: it ends before its audio does. Copy or export it again."
        )
