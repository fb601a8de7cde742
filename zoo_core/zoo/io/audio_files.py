"""Reading and finding audio files."""

import itertools
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np
import soundfile
import torch
from torch import Tensor

from zoo import dsp
from zoo.base.errors import ZooError
from zoo.base.isolation import isolated
from zoo.base.limits import MAX_CHANNELS, check_duration
from zoo.base.scratch import joined, scratch_folder
from zoo.io import ffmpeg
from zoo.io.audio import Audio, checked_rate, of_recording
from zoo.io.audio_writing import WRITTEN_SUFFIXES
from zoo.io.channels import check_channel_mode, interleaved_blocks, mix_to_mono
from zoo.io.concatenation import part_spans
from zoo.io.containers import UNKNOWN_FRAMES, check_complete, open_repaired
from zoo.io.files import StrPath, find_files, require_file
from zoo.io.gaps import Gaps
from zoo.io.narrow_samples import NarrowWav
from zoo.io.timecode import read_timecode

AUDIO_SUFFIXES = (
    *WRITTEN_SUFFIXES,
    *(".aifc", ".au", ".bwf", ".oga", ".rf64", ".wave"),
    *ffmpeg.SUFFIXES,
)
_BIT_DEPTHS = {"PCM_U8": 8, "PCM_S8": 8} | {
    f"{coding}_{bits}": bits for coding in ("PCM", "ALAC") for bits in (16, 24, 32)
}
_BLOCK_FRAMES, _COPIED_BYTES = 2**16, 2**22
_MALFORMED_FILE = 3  # libsndfile's code for a broken file of a format that it knows
Blocks = Iterable[tuple[int, np.ndarray]]
"""A sample rate and float32 samples (time, channels) at a time."""


@dataclass(frozen=True)
class _Reading:
    """What all the parts of one file share."""

    is_mono: bool
    gaps: Gaps


@dataclass(frozen=True)
class _Take:
    channels: Tensor
    """(1, time, channels)"""
    sample_rate: int
    bit_depth: int | None


def _end_to_end(takes: Iterator[_Take], path: Path) -> _Take:
    """At the first one's rate, and with a bit depth if all have the same."""
    first, second = next(takes, None), next(takes, None)
    if first is None:
        raise ZooError(f"{path} holds no samples.")
    if second is None:
        return first
    rate, count, depths = first.sample_rate, first.channels.shape[2], set()

    def pieces() -> Iterator[Tensor]:
        seconds = 0.0
        for take in itertools.chain([first, second], takes):
            check_duration(seconds := seconds + take.channels.shape[1] / take.sample_rate, path)
            if take.channels.shape[2] != count:
                raise ZooError(
                    f"{path} changes from {count} to {take.channels.shape[2]} channels on the "
                    "way, so it can be read only as mono."
                )
            depths.add(take.bit_depth)
            rows = (dsp.resample(row, take.sample_rate, rate) for row in take.channels[0].T)
            yield from interleaved_blocks(rows, _BLOCK_FRAMES)

    whole = joined(pieces())
    return _Take(whole, rate, depths.pop() if len(depths) == 1 else None)


def _check_layout(sample_rate: int, channels: int, path: Path) -> None:
    try:
        checked_rate(sample_rate)
    except ZooError as error:
        raise ZooError(f"{path}: {error}") from error
    if channels > MAX_CHANNELS:
        raise ZooError(f"{path} has {channels} channels, and the limit is {MAX_CHANNELS}.")


def _checked(decoded: Blocks, path: Path) -> Iterator[Tensor]:
    seconds = 0.0
    for rate, block in decoded:
        _check_layout(rate, block.shape[1], path)
        check_duration(seconds := seconds + len(block) / rate, path)
        if not np.isfinite(block).all():
            raise ZooError(f"{path} holds NaN or infinite samples.")
        yield torch.from_numpy(block)[None]


def _gathered(decoded: Blocks, path: Path, reading: _Reading, bit_depth: int | None) -> _Take:
    """The rate and the channels may change on the way, as they do in a broadcast."""

    def take(run: Blocks, sample_rate: int) -> _Take:
        channels = joined(_checked(run, path))
        if not channels.numel():
            raise ZooError(f"{path} holds no samples.")
        if reading.is_mono:
            channels = mix_to_mono(channels, uses_up=True)[..., None]
        return _Take(channels, sample_rate, bit_depth)

    runs = itertools.groupby(decoded, lambda item: (item[0], item[1].shape[1]))
    return _end_to_end((take(run, rate) for (rate, _), run in runs), path)


def _by_libsndfile(sound: soundfile.SoundFile, path: Path, reading: _Reading) -> _Take:
    def decoded() -> Blocks:
        # In blocks, because a header's count of frames cannot be trusted with an allocation.
        frames = 0
        while len(block := sound.read(_BLOCK_FRAMES, "float32", always_2d=True)):
            frames += len(block)
            yield sound.samplerate, block
        check_complete(path, sound.format, frames, sound.frames)

    _check_layout(sound.samplerate, sound.channels, path)
    if sound.frames < UNKNOWN_FRAMES:
        check_duration(sound.frames / sound.samplerate, path)
    try:
        return _gathered(decoded(), path, reading, _BIT_DEPTHS.get(sound.subtype))
    except soundfile.LibsndfileError as error:
        cause = error.error_string.rstrip(".")
        raise ZooError(f"{path} is cut off or damaged ({cause}).") from error


def _by_ffmpeg(path: Path, reading: _Reading, container: str | None = None) -> _Take:
    with ffmpeg.decoded(path, reading.gaps, container) as track:

        def decoded() -> Blocks:
            seconds, rate = 0.0, 1
            for rate, block in track.blocks:
                seconds += len(block) / rate
                yield rate, block
            # The others give no exact length.
            is_counted = track.container in ("FLAC", "MP3") and track.promised_seconds
            promised = round((track.promised_seconds or 0) * rate) if is_counted else 0
            check_complete(path, track.container, round(seconds * rate), promised)

        return _gathered(decoded(), path, reading, track.bit_depth)


def _read_part(path: Path, reading: _Reading) -> _Take:
    with open_repaired(path) as file:
        if narrow := NarrowWav.of(file):
            check_complete(path, "WAV", 0, 0)
            return _gathered(narrow.blocks(file), path, reading, 16 if narrow.bits <= 16 else 24)
    # Anew, as libsndfile moves the descriptor under whatever the first handle has buffered.
    with open_repaired(path) as file:
        try:
            sound = soundfile.SoundFile(file.fileno(), closefd=False)
        except soundfile.LibsndfileError as error:
            with suppress(ffmpeg.UnknownFormat):
                return _by_ffmpeg(path, reading)
            if error.code == _MALFORMED_FILE:
                raise ZooError(f"{path} is cut off or damaged.") from error
            raise ZooError(
                f"{path} is not audio that zoo reads ({error.error_string.rstrip('.')}). "
                "Use WAV, FLAC, AIFF, CAF, Ogg, MP3, M4A or WebM."
            ) from error
        with sound:
            # It guesses an MPEG stream's length and stops there, and cannot end a FLAC with none.
            is_endless = sound.format == "FLAC" and not 0 < sound.frames < UNKNOWN_FRAMES
            if not (is_endless or sound.subtype.startswith("MPEG")):
                return _by_libsndfile(sound, path, reading)
    return _by_ffmpeg(path, reading, {"MP3": "mp3", "FLAC": "flac"}.get(sound.format))


def _read_span(path: Path, reading: _Reading, file: BinaryIO, start: int, end: int) -> _Take:
    with tempfile.TemporaryDirectory(prefix="zoo-", dir=scratch_folder()) as folder:
        part = Path(folder, path.name)
        with part.open("wb") as copy:
            file.seek(start)
            for left in range(end - start, 0, -_COPIED_BYTES):
                copy.write(file.read(min(left, _COPIED_BYTES)))
        try:
            return _read_part(part, reading)
        except ZooError as error:
            label = f"{path}, in the part from byte {start:,},"
            raise ZooError(str(error).replace(str(part), label)) from error


@isolated
def read_audio(path: StrPath, channels: str = "mono") -> Audio:
    """Read a file at its own rate. Its content says what it is, not its name.

    `channels` is "mono" for their mix; "keep" for a mix that `write_audio` puts back where it
    stood between them; or "each" for (channels, time), which a model processes apart.
    """
    check_channel_mode(channels)
    path, reading = Path(path), _Reading(channels == "mono", Gaps())
    require_file(path)
    with path.open("rb") as file:
        if len(spans := part_spans(path)) == 1:
            take = _read_part(path, reading)
        else:
            take = _end_to_end((_read_span(path, reading, file, *span) for span in spans), path)
        audio = of_recording(take.channels, take.sample_rate, channels)
        audio.bit_depth, audio.timecode_samples = take.bit_depth, read_timecode(file)
    return audio


def find_audio_files(folder: Path, skip: Path | None = None) -> list[Path]:
    """The audio files under `folder` but not under `skip`, sorted. It raises if there are none.

    Films count if they have sound.
    """
    found = find_files(AUDIO_SUFFIXES, "audio", folder, skip)
    return [path for path in found if not ffmpeg.is_silent_film(path)] or found
