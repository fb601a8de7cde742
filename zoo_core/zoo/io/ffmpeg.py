"""Decoding, by the FFmpeg inside PyAV, what libsndfile does not read or reads short."""

import io
import itertools
import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from zoo.base.errors import ZooError, first_line
from zoo.io.gaps import Gaps

FILM_SUFFIXES = (
    *(".3g2", ".3gp", ".asf", ".avi", ".flv", ".m2ts", ".m4v", ".mkv", ".mov", ".mp4"),
    *(".mpeg", ".mpg", ".mts", ".ogv", ".wmv"),
)
SUFFIXES = (
    *(".3ga", ".aac", ".ac3", ".amr", ".ape", ".awb", ".m4a", ".m4b", ".m4r", ".mka", ".mp2"),
    *(".spx", ".tta", ".weba", ".webm", ".wma", ".wv", *FILM_SUFFIXES),
)
# None of these is a playlist, which could send FFmpeg to other files or hosts.
_CONTAINERS = (
    "aac ac3 aiff amr ape asf au avi caf eac3 flac flv loas matroska mov mp3 mpeg mpegts ogg tta "
    "w64 wav wv"
)
_CUT_OFF = re.compile("partial file|ended prematurely|moov atom not found")
_GUESSED = re.compile(r"only with low score of (\d+)")
_LEAST_SCORE = 20
# In these, a recorder may leave silence out, and only the times show it.
_TIMED, _LEAST_GAP_SECONDS = ("matroska", "mov"), 0.1
_BLOCK_FRAMES = 2**16
_log = logging.getLogger(__name__)


class UnknownFormat(ZooError):
    """FFmpeg finds no audio format in the file."""


class NoAudioTrack(ZooError):
    """The file is a film with no sound."""


@dataclass(frozen=True)
class Track:
    """A file's first audio track. `blocks` gives a rate and samples (time, channels) at a time."""

    container: str
    bit_depth: int | None
    promised_seconds: float | None
    blocks: Iterator[tuple[int, np.ndarray]]


class _Source(io.FileIO):
    """A file with no name, so that only its content tells its format."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.name = "input"

    def seek(self, offset: int, whence: int = io.SEEK_SET, /) -> int:
        # A damaged header may ask for any place, and PyAV would print the error's traceback.
        try:
            return super().seek(offset, whence)
        except OSError:
            return -1


@contextmanager
def _complaints() -> Iterator[list[tuple[int, str, str]]]:
    """FFmpeg's log, which alone tells of some cut files."""
    from av import logging as ffmpeg_log

    level, skips_repeats = ffmpeg_log.get_level(), ffmpeg_log.get_skip_repeated()
    ffmpeg_log.set_level(ffmpeg_log.WARNING)
    ffmpeg_log.set_skip_repeated(False)
    try:
        with ffmpeg_log.Capture() as lines:
            yield lines
    finally:
        ffmpeg_log.set_level(level)
        ffmpeg_log.set_skip_repeated(skips_repeats)


def _refuse_if_cut(path: Path, complaints: list[tuple[int, str, str]]) -> None:
    if any(_CUT_OFF.search(line) for _, _, line in complaints):
        raise ZooError(f"{path} is cut off: it ends before its audio does. Copy it again.")


def _frames(path: Path, file: Any, stream: Any) -> Iterator[Any]:
    """The decoded frames. As in a player, a bad packet is left out."""
    import av

    lost, pending, has_begun = 0, 0, False
    for packet in file.demux(stream):
        try:
            frames = packet.decode()
        except av.FFmpegError:
            # Before the first frame and after the last, it is a tag or padding.
            pending += has_begun
            continue
        if frames and packet.size:
            lost, pending, has_begun = lost + pending, 0, True
        yield from frames
    if lost:
        _log.warning("%s is damaged in %d packet(s), whose sound is missing.", path, lost)


def _samples(frame: Any) -> np.ndarray:
    channels, kind = frame.layout.nb_channels, frame.format.name.removesuffix("p")
    dtype = np.dtype(
        {"u8": "u1", "s16": "i2", "s32": "i4", "s64": "i8", "flt": "f4"}.get(kind, "f8")
    )
    count = frame.samples * (1 if frame.format.is_planar else channels)
    planes = [np.frombuffer(plane, dtype, count) for plane in frame.planes]
    values = np.stack(planes, axis=1).reshape(-1, channels).astype(np.float32)
    if dtype.kind == "f":
        return values
    return values / np.float32(2 ** (8 * dtype.itemsize - 1)) - np.float32(dtype.kind == "u")


def _pieces(path: Path, file: Any, stream: Any, gaps: Gaps) -> Iterator[tuple[int, np.ndarray]]:
    is_timed, end = file.format.name.startswith(_TIMED), None
    for frame in _frames(path, file, stream):
        # After a change of rate, an MP3 frame still bears the old one.
        samples, rate = _samples(frame), stream.codec_context.sample_rate
        if is_timed and frame.time is not None and rate > 0:
            if end is not None and (gap := frame.time - end) > _LEAST_GAP_SECONDS:
                for zeros in gaps.silence(path, gap, rate, samples.shape[1]):
                    yield rate, zeros
            end = frame.time + len(samples) / rate
        yield rate, samples


def _in_blocks(pieces: Iterator[tuple[int, np.ndarray]]) -> Iterator[tuple[int, np.ndarray]]:
    for (rate, _), alike in itertools.groupby(pieces, lambda piece: (piece[0], piece[1].shape[1])):
        held, count = [], 0
        for _, samples in alike:
            held.append(samples)
            if (count := count + len(samples)) >= _BLOCK_FRAMES:
                yield rate, np.concatenate(held)
                held, count = [], 0
        if count:
            yield rate, np.concatenate(held)


def _track(path: Path, file: Any, gaps: Gaps) -> Track:
    if not file.streams.audio:
        raise NoAudioTrack(f"{path} holds no audio track.")
    stream = next((own for own in file.streams.audio if own.codec_context), None)
    if stream is None:
        raise ZooError(f"{path} holds audio in a coding that FFmpeg cannot decode.")
    coding, depth = stream.codec_context, None
    if coding.codec.lossless and coding.format:
        depth = {"u8": 8, "s16": 16, "s32": 24}.get(coding.format.name.removesuffix("p"))
    seconds = float(stream.duration * stream.time_base) if stream.duration else None
    blocks = _in_blocks(_pieces(path, file, stream, gaps))
    return Track(file.format.name.upper(), depth, seconds, blocks)


@contextmanager
def decoded(path: Path, gaps: Gaps, container: str | None = None) -> Iterator[Track]:
    """Open the first audio track. `container` is FFmpeg's name for the format, if it is known."""
    import av

    limits = {"format_whitelist": _CONTAINERS.replace(" ", ","), "protocol_whitelist": "none"}
    with _complaints() as log, _Source(path) as source:
        try:
            file = av.open(source, "r", container, container_options=limits)
        except (av.FFmpegError, OSError) as error:
            _refuse_if_cut(path, log)
            raise UnknownFormat(f"{path} is not audio that zoo reads.") from error
        with file:
            scores = (int(found[1]) for _, _, line in log if (found := _GUESSED.search(line)))
            if any(score < _LEAST_SCORE for score in scores):
                raise UnknownFormat(f"{path} is not audio that zoo reads.")
            try:
                yield _track(path, file, gaps)
            except (av.FFmpegError, OSError, IndexError) as error:
                cause = getattr(error, "strerror", None) or first_line(error)
                raise ZooError(f"{path} is cut off or damaged ({cause}).") from error
        _refuse_if_cut(path, log)


def is_silent_film(path: Path) -> bool:
    """Whether the file is named as a film, and is one with no audio track."""
    if path.suffix.lower() not in FILM_SUFFIXES:
        return False
    try:
        with decoded(path, Gaps()):
            return False
    except (ZooError, OSError) as error:
        return isinstance(error, NoAudioTrack)
