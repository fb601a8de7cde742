"""Reading and finding audio files."""

from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np
import soundfile
import torch
from torch import Tensor

from zoo.base.errors import ZooError
from zoo.base.limits import MAX_CHANNELS, check_duration
from zoo.base.scratch import blocks, joined
from zoo.io import ffmpeg
from zoo.io.audio import Audio, checked_rate
from zoo.io.audio_writing import WRITTEN_SUFFIXES
from zoo.io.containers import UNKNOWN_FRAMES, check_complete, open_repaired
from zoo.io.files import StrPath, find_files, require_file

AUDIO_SUFFIXES = (*WRITTEN_SUFFIXES, ".aifc", ".bwf", ".oga", ".rf64", ".wave", *ffmpeg.SUFFIXES)
_BIT_DEPTHS = {"PCM_U8": 8, "PCM_S8": 8} | {
    f"{coding}_{bits}": bits for coding in ("PCM", "ALAC") for bits in (16, 24, 32)
}
_BLOCK_FRAMES = 2**16
_MALFORMED_FILE = 3  # libsndfile's code for a broken file of a format that it knows
_OPPOSED_CORRELATION = -0.5
_SILENT_POWER_RATIO = 1e-4


def _mix_to_mono(channels: Tensor) -> Tensor:
    """The mean of (1, time, channels), without silent channels, and with opposed ones turned."""
    if channels.shape[2] == 1:
        return channels[..., 0]
    precise = (block[0].double().numpy() for block in blocks(channels))
    products = np.sum([block.T @ block for block in precise], axis=0)
    powers = products.diagonal()
    loudest = powers.argmax()
    is_opposed = products[loudest] < _OPPOSED_CORRELATION * np.sqrt(powers * powers[loudest])
    weights = np.where(is_opposed, -1, 1) * (powers >= _SILENT_POWER_RATIO * powers[loudest])
    shares = torch.from_numpy(weights / np.abs(weights).sum()).float()
    return joined(block @ shares for block in blocks(channels))


def _open(file: IO[bytes], path: Path) -> soundfile.SoundFile:
    try:
        return soundfile.SoundFile(file.fileno(), closefd=False)
    except soundfile.LibsndfileError as error:
        if error.code == _MALFORMED_FILE:
            raise ZooError(f"{path} is cut off or damaged.") from error
        raise ZooError(
            f"{path} is not audio that zoo reads ({error.error_string.rstrip('.')}). "
            "Use WAV, FLAC, AIFF, CAF, Ogg, MP3, M4A or WebM."
        ) from error


def _check_header(sound: soundfile.SoundFile, path: Path) -> None:
    try:
        checked_rate(sound.samplerate)
    except ZooError as error:
        raise ZooError(f"{path}: {error}") from error
    if sound.channels > MAX_CHANNELS:
        raise ZooError(f"{path} has {sound.channels} channels, and the limit is {MAX_CHANNELS}.")
    if sound.frames < UNKNOWN_FRAMES:
        check_duration(sound.frames / sound.samplerate, path)


def _decoded_blocks(sound: soundfile.SoundFile, path: Path) -> Iterator[Tensor]:
    """In blocks, because a header's count of frames cannot be trusted with an allocation."""
    frames = 0
    try:
        while len(block := sound.read(_BLOCK_FRAMES, "float32", always_2d=True)):
            frames += len(block)
            check_duration(frames / sound.samplerate, path)
            if not np.isfinite(block).all():
                raise ZooError(f"{path} holds NaN or infinite samples.")
            yield torch.from_numpy(block)[None]
    except soundfile.LibsndfileError as error:
        raise ZooError(
            f"{path} is cut off or damaged ({error.error_string.rstrip('.')})."
        ) from error
    check_complete(path, sound.format, frames, sound.frames)
    if not frames:
        raise ZooError(f"{path} holds no samples.")


def read_audio(path: StrPath) -> Audio:
    """Read a file at its own rate, mixed to mono. Its content says what it is, not its name."""
    path = Path(path)
    require_file(path)
    kind = ffmpeg.kind_of(path)
    with (
        ffmpeg.decoded(path, kind) if kind else open_repaired(path) as file,
        _open(file, path) as sound,
    ):
        _check_header(sound, path)
        audio = Audio(_mix_to_mono(joined(_decoded_blocks(sound, path)))[0], sound.samplerate)
        audio.bit_depth = _BIT_DEPTHS.get(sound.subtype)
    return audio


def find_audio_files(folder: Path, skip: Path | None = None) -> list[Path]:
    """The audio files under `folder` but not under `skip`, sorted. It raises if there are none."""
    return find_files(AUDIO_SUFFIXES, "audio", folder, skip)
