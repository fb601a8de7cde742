"""Finding the files in one that was joined end to end, of which decoders read only the first."""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

# How a file of each kind starts, in so many fixed bytes that no audio holds them by chance.
_STARTS = {
    b"RIFF": rb"RIFF....WAVE",
    b"RF64": rb"RF64....WAVE",
    b"FORM": rb"FORM....AIF[FC]",
    b"caff": rb"caff\0\x01\0\0desc",
    b"riff": rb"riff\x2e\x91\xcf\x11\xa5\xd6",
    b"fLaC": rb"fLaC[\0\x80]\0\0\x22",
    b"#!AM": rb"#!AMR(-WB)?\n",
    b"\x1a\x45\xdf\xa3": rb"\x1a\x45\xdf\xa3.{1,8}\x42\x86\x81\x01",
}
_MPEG_FRAME = rb"\xff[\xe2-\xff]"
# An encoder's first MP3 frame counts the others. Its name follows a header and 9 to 34 bytes.
_COUNTING_FRAME = re.compile(
    rb"\xff[\xe2\xe3\xf2\xf3\xfa\xfb].{2,4}?\0{7,32}(Xing|Info)\0\0\0", re.S
)
_ID3 = re.compile(rb"ID3[\x02-\x04]\0(.)([\0-\x7f]{4})", re.S)
_HEAD_BYTES, _CHUNK_BYTES = 48, 2**22


def _head(file: BinaryIO, place: int, count: int = _HEAD_BYTES) -> bytes:
    file.seek(max(0, place))
    return file.read(count)


def _places_of(file: BinaryIO, word: bytes) -> Iterator[int]:
    for start in itertools.count(0, _CHUNK_BYTES):
        if not (chunk := _head(file, start, _CHUNK_BYTES + len(word) - 1)):
            return
        found = -1
        while (found := chunk.find(word, found + 1)) >= 0:
            yield start + found


def after_tags(file: BinaryIO, place: int = 0) -> int:
    """Where the ID3 tags that start at `place` end."""
    while tag := _ID3.match(_head(file, place)):
        size = sum(byte << 7 * index for index, byte in enumerate(reversed(tag[2])))
        place += 10 + size + (10 if tag[1][0] & 0x10 else 0)
    return place


def is_counted_mp3(file: BinaryIO) -> bool:
    """Whether its first frame gives its length. If not, a decoder's figure is only an estimate."""
    return bool(_COUNTING_FRAME.match(_head(file, after_tags(file))))


def _mpeg_starts(file: BinaryIO, first: int) -> Iterator[int]:
    tagged = {first}
    for place in _places_of(file, b"ID3"):
        end = after_tags(file, place)
        if end > max(place, *tagged) and re.match(_MPEG_FRAME, _head(file, end)):
            tagged.add(end)
            yield place
    for place in itertools.chain(_places_of(file, b"Xing\0"), _places_of(file, b"Info\0")):
        before = max(0, place - 38)
        found = _COUNTING_FRAME.search(_head(file, before))
        if found and (start := before + found.start()) > first and start not in tagged:
            yield start


def _ogg_starts(file: BinaryIO) -> Iterator[int]:
    """Tracks that play together have their first pages in a row. A later one starts a chain."""
    end = 0
    for place in _places_of(file, b"OggS\0\x02" + bytes(8)):
        if place != end:
            yield place
        table = _head(file, place + 26, 256) or b"\0"
        end = place + 27 + table[0] + sum(table[1 : 1 + table[0]])


def _mp4_starts(file: BinaryIO) -> Iterator[int]:
    place = 0
    while len(box := _head(file, place, 16)) == 16:
        if place and box[4:8] == b"ftyp":
            yield place
        size = int.from_bytes(box[8:] if box[:4] == b"\0\0\0\1" else box[:4])
        if size < 8 or size > 2**48:
            return
        place += size


def _later_starts(file: BinaryIO) -> Iterator[int]:
    head = _head(file, first := after_tags(file))
    if pattern := _STARTS.get(head[:4]):
        places = (place for place in _places_of(file, head[:4]) if place > first)
        yield from (place for place in places if re.match(pattern, _head(file, place), re.S))
    elif head.startswith(b"OggS"):
        yield from _ogg_starts(file)
    elif head[4:8] == b"ftyp":
        yield from _mp4_starts(file)
    elif re.match(_MPEG_FRAME, head):
        yield from _mpeg_starts(file, first)


def part_spans(path: Path) -> list[tuple[int, int]]:
    """The first byte and the end of each file that `path` was joined from. Mostly there is one."""
    with path.open("rb") as file:
        return list(itertools.pairwise(sorted({0, *_later_starts(file), path.stat().st_size})))
