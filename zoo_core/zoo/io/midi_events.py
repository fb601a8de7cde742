"""The channel messages of a standard MIDI file, with their times.

mido's own reader refuses unknown chunks and odd meta events, which players take, and loses the time
before an unknown one. symusic's refuses SMPTE time, and plays the tracks of type 2 all at once.
"""

import functools
import io
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import mido

_META, _SYSEX, _ESCAPE = 0xFF, 0xF0, 0xF7
_PORT, _END_OF_TRACK, _TEMPO = 0x21, 0x2F, 0x51
_SEQUENTIAL_TRACKS = 2
_DEFAULT_BEAT_SECONDS = 0.5
# A song repeats its messages, and parsing one is most of the time that reading takes.
_message = functools.lru_cache(maxsize=4096)(mido.Message.from_bytes)


class Event(NamedTuple):
    """A channel message. Each port has 16 channels of its own."""

    seconds: float
    port: int
    message: mido.Message | None
    """None marks the end of a song, of which a file of type 2 has one a track."""


class _Tick(NamedTuple):
    tick: int
    port: int
    message: mido.Message | None = None
    beat_seconds: float | None = None


def _take(source: io.BytesIO, count: int) -> bytes:
    if len(content := source.read(count)) < count:
        raise ValueError("it is cut off")
    return content


def _quantity(source: io.BytesIO) -> int:
    value = 0
    for _ in range(4):
        (byte,) = _take(source, 1)
        value = value << 7 | byte & 0x7F
        if byte < 0x80:
            return value
    raise ValueError("it is damaged")


def _track(content: bytes) -> Iterator[_Tick]:
    source, tick, port, running = io.BytesIO(content), 0, 0, 0
    while source.tell() < len(content):
        tick += _quantity(source)
        (status,) = _take(source, 1)
        if status == _META:
            (kind,) = _take(source, 1)
            data = _take(source, _quantity(source))
            if kind == _END_OF_TRACK:
                break
            if kind == _TEMPO and any(data[:3]):
                yield _Tick(tick, port, beat_seconds=int.from_bytes(data[:3]) / 1e6)
            port = data[0] if kind == _PORT and data else port
        elif status in (_SYSEX, _ESCAPE):
            _take(source, _quantity(source))
        elif status > _SYSEX:
            _take(source, {0xF1: 1, 0xF2: 2, 0xF3: 1}.get(status, 0))
        else:
            if status < 0x80:
                source.seek(-1, io.SEEK_CUR)
            if not (running := status if status >= 0x80 else running):
                raise ValueError("it is damaged")
            data = _take(source, 1 if 0xC0 <= running < 0xE0 else 2)
            values = (running, *(min(byte, 127) for byte in data))
            yield _Tick(tick, port, _message(values))
    yield _Tick(tick, port)


def _tracks(source: io.BytesIO, count: int) -> Iterator[list[_Tick]]:
    while count:
        name, size = _take(source, 4), int.from_bytes(_take(source, 4))
        content = _take(source, size)
        if name == b"MTrk":
            count -= 1
            yield list(_track(content))


def _tick_seconds(division: int, beat_seconds: float) -> float:
    if division < 0x8000:
        return beat_seconds / division
    frame_rate = 256 - (division >> 8)
    return 1 / ((30 / 1.001 if frame_rate == 29 else frame_rate) * (division & 0xFF))


def _unwrapped(content: bytes) -> bytes:
    # An .rmi file holds a standard one, inside RIFF.
    return content[20:] if content[8:16] == b"RMIDdata" else content


def is_midi_file(path: Path) -> bool:
    """Whether it starts as a MIDI file does, whatever its name. A pipe is left unread."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return _unwrapped(file.read(24)).startswith(b"MThd")


def read_events(content: bytes) -> Iterator[Event]:
    """In the order of their times. A `ValueError` says why the file cannot be played."""
    source = io.BytesIO(_unwrapped(content))
    if source.read(4) != b"MThd":
        raise ValueError("it does not start as one")
    header = _take(source, int.from_bytes(_take(source, 4)))
    kind, count, division = (int.from_bytes(header[place : place + 2]) for place in (0, 2, 4))
    if not division & (0xFF if division >= 0x8000 else 0x7FFF):
        raise ValueError("it has no unit of time")
    songs = list(_tracks(source, count))
    if kind != _SEQUENTIAL_TRACKS:
        songs = [sorted((item for track in songs for item in track), key=lambda item: item.tick)]
    seconds = 0.0
    for song in songs:
        tick, beat_seconds = 0, _DEFAULT_BEAT_SECONDS
        for item in song:
            seconds += (item.tick - tick) * _tick_seconds(division, beat_seconds)
            tick, beat_seconds = item.tick, item.beat_seconds or beat_seconds
            if item.message:
                yield Event(seconds, item.port, item.message)
        yield Event(seconds, 0, None)
