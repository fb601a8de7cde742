"""Writing audio files."""

import logging
import os
from pathlib import Path

import soundfile
import torch
from torch import Tensor

from zoo.base.errors import ZooError
from zoo.base.isolation import isolated
from zoo.base.scratch import peak
from zoo.dsp import resample
from zoo.io.audio import Audio, require_finite
from zoo.io.channels import interleaved_blocks
from zoo.io.files import StrPath, replacing
from zoo.io.timecode import insert_timecode, is_timecode

# Each extension's container, and its encoding when no bit depth is asked for.
_ENCODINGS = {
    ".wav": ("WAV", "FLOAT"),
    ".w64": ("W64", "FLOAT"),
    ".caf": ("CAF", "FLOAT"),
    ".flac": ("FLAC", "PCM_24"),
    ".aif": ("AIFF", "PCM_24"),
    ".aiff": ("AIFF", "PCM_24"),
    ".ogg": ("OGG", "VORBIS"),
    ".opus": ("OGG", "OPUS"),
    ".mp3": ("MP3", "MPEG_LAYER_III"),
}
WRITTEN_SUFFIXES = tuple(_ENCODINGS)
_PCM = {8: ("PCM_S8", "PCM_U8"), 16: ("PCM_16",), 24: ("PCM_24",), 32: ("PCM_32",), None: ()}
_LOSSY_RATES = {
    "OPUS": (8000, 12_000, 16_000, 24_000, 48_000),
    "MPEG_LAYER_III": (8000, 11_025, 12_000, 16_000, 22_050, 24_000, 32_000, 44_100, 48_000),
}
_MAX_VORBIS_RATE = 192_000
_MAX_CHANNELS = {"FLAC": 8, "MP3": 2}
_MAX_AIFF_BYTES = 2**32 - 4096
_MAX_WAV_SAMPLES = 2**30 - 1024
# The Vorbis encoder overflows its stack on one long write.
_BLOCK_FRAMES = 2**16
_log = logging.getLogger(__name__)


def encoding_for(path: StrPath) -> tuple[str, str]:
    """libsndfile's container and default encoding for a file name. An unknown one is an error."""
    suffix = Path(path).suffix.lower()
    if suffix not in _ENCODINGS:
        raise ZooError(f"cannot write {path}: end its name in one of {', '.join(_ENCODINGS)}.")
    return _ENCODINGS[suffix]


def require_channels(path: StrPath, count: int) -> None:
    """Refuse a file name whose format is unknown, or cannot hold that many channels."""
    container, _ = encoding_for(path)
    if count > (most := _MAX_CHANNELS.get(container, count)):
        raise ZooError(
            f"cannot write {path}: {container} holds up to {most} channels, and the audio has "
            f"{count}. A .wav file would hold them."
        )


def _fitting_encoding(path: StrPath, channels: Tensor, bit_depth: int | None) -> tuple[str, str]:
    container, usual = encoding_for(path)
    held = (name for name in _PCM[bit_depth] if soundfile.check_format(container, name))
    encoding = next(held, usual)
    if encoding != "FLOAT" and (most := max(map(peak, channels))) > 1:
        if usual == "FLOAT":
            encoding, outcome = usual, f"so it is float, as {bit_depth} bits would clip"
        elif encoding.startswith("PCM"):
            outcome = "and was clipped. A .wav file would keep the peaks"
        else:
            outcome = "so players will clip it"
        _log.warning("%s peaks at %.3g times full scale, %s.", path, most, outcome)
    if container == "AIFF" and channels.numel() * (bit_depth or 24) // 8 > _MAX_AIFF_BYTES:
        raise ZooError(f"cannot write {path}: AIFF holds up to 4 GB. A .wav file would hold it.")
    is_huge = container == "WAV" and channels.numel() > _MAX_WAV_SAMPLES
    return "RF64" if is_huge else container, encoding


def _fitting_rate(path: StrPath, encoding: str, sample_rate: int) -> int:
    if encoding == "VORBIS":
        rate = min(max(sample_rate, 8000), _MAX_VORBIS_RATE)
    else:
        rates = _LOSSY_RATES.get(encoding, (sample_rate,))
        rate = next((rate for rate in rates if rate >= sample_rate), rates[-1])
    if rate != sample_rate:
        _log.warning("%s is at %d Hz, as its format has no %d Hz.", path, rate, sample_rate)
    return rate


def _fitting_timecode(path: StrPath, container: str, timecode_samples: int | None) -> int | None:
    if timecode_samples is not None and not is_timecode(timecode_samples):
        raise ZooError(f"timecode_samples must be a whole number from 0, not {timecode_samples!r}.")
    if container in ("WAV", "RF64"):
        return timecode_samples
    if timecode_samples:
        _log.warning("%s lacks the take's timecode. A .wav file would keep it.", path)
    return None


def _require_room(descriptor: int) -> None:
    """On a full disk, libsndfile says "System error", and its lossy encoders say nothing."""
    size = os.lseek(descriptor, 0, os.SEEK_END)
    # The first write may be cut short without an error.
    for length in (_BLOCK_FRAMES, 1):
        os.write(descriptor, bytes(length))
    os.ftruncate(descriptor, size)


@isolated
def write_audio(path: StrPath, audio: Audio, bit_depth: int | None = None) -> None:
    """Write one recording, in the format that the extension names. WAV never clips.

    It has several channels if `audio` comes from `Audio.from_channels`, or was read with them.
    `bit_depth` (8, 16, 24 or 32) is used where the format has it. By default, WAV is float.
    """
    if not isinstance(audio, Audio):
        raise ZooError(f"write_audio takes a path and a zoo.Audio, not {type(audio).__name__}.")
    if bit_depth not in tuple(_PCM):
        raise ZooError(f"bit_depth must be 8, 16, 24, 32 or None, not {bit_depth!r}.")
    require_channels(path, audio.channel_count)
    with torch.no_grad():
        channels = audio.to_channels().detach().cpu()
    for row in channels:
        require_finite(row, "the audio")
    container, encoding = _fitting_encoding(path, channels, bit_depth)
    rate = _fitting_rate(path, encoding, audio.sample_rate)
    rows = [resample(row, audio.sample_rate, rate) for row in channels]
    timecode_samples = _fitting_timecode(path, container, audio.timecode_samples)
    with replacing(path) as temporary:
        with temporary.open("wb") as file:
            try:
                with soundfile.SoundFile(
                    file.fileno(), "w", rate, len(rows), encoding, format=container, closefd=False
                ) as sound:
                    for block in interleaved_blocks(rows, _BLOCK_FRAMES):
                        sound.write(block[0].numpy())
            except soundfile.LibsndfileError as error:
                _require_room(file.fileno())
                raise ZooError(f"cannot write {path}: {error.error_string}") from error
            _require_room(file.fileno())
        if timecode_samples is not None:
            with temporary.open("rb+") as written:
                insert_timecode(written, timecode_samples)
