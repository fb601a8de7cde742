"""Reading, writing and finding audio files."""

import logging
from pathlib import Path

import numpy as np
import soundfile

from zoo.audio import Audio, require_finite
from zoo.containers import check_complete, open_repaired
from zoo.errors import ZooError
from zoo.files import StrPath, find_files, replacing, require_file

# The container and encoding that each extension is written in.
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
AUDIO_SUFFIXES = tuple(_ENCODINGS)
_MAX_WAV_SAMPLES = 2**30 - 1024
_BLOCK_FRAMES = 2**16
_MALFORMED_FILE = 3  # libsndfile's code for a broken file of a format that it knows
_OPPOSED_CORRELATION = -0.5
_SILENT_POWER_RATIO = 1e-4
_log = logging.getLogger(__name__)


def _mix_to_mono(channels: np.ndarray) -> np.ndarray:
    """The mean of (time, channels), without silent channels, and with opposed ones turned over."""
    if channels.shape[1] == 1:
        return channels[:, 0]
    products = np.zeros((channels.shape[1],) * 2)
    for start in range(0, len(channels), _BLOCK_FRAMES):
        block = channels[start : start + _BLOCK_FRAMES].astype(np.float64)
        products += block.T @ block
    powers = products.diagonal()
    loudest = powers.argmax()
    is_opposed = products[loudest] < _OPPOSED_CORRELATION * np.sqrt(powers * powers[loudest])
    weights = np.where(is_opposed, -1, 1) * (powers >= _SILENT_POWER_RATIO * powers[loudest])
    return channels @ (weights / np.abs(weights).sum()).astype(np.float32)


def _decode(path: Path) -> tuple[np.ndarray, int]:
    with open_repaired(path) as stream:
        try:
            sound = soundfile.SoundFile(stream)
        except soundfile.LibsndfileError as error:
            if error.code == _MALFORMED_FILE:
                raise ZooError(f"{path} is cut off or damaged.") from error
            raise ZooError(
                f"{path} is not audio that zoo reads ({error.error_string.rstrip('.')}). "
                "Use WAV, FLAC, AIFF, CAF, Ogg or MP3."
            ) from error
        with sound:
            # In blocks, because a header's count of frames cannot be trusted with an allocation.
            blocks = [np.empty((0, sound.channels), np.float32)]
            try:
                while len(block := sound.read(_BLOCK_FRAMES, "float32", always_2d=True)):
                    blocks.append(block)
            except soundfile.LibsndfileError as error:
                cause = error.error_string.rstrip(".")
                raise ZooError(f"{path} is cut off or damaged ({cause}).") from error
            channels = np.concatenate(blocks)
            check_complete(path, sound.format, len(channels), sound.frames)
            return channels, sound.samplerate


def read_audio(path: StrPath) -> Audio:
    """Read a file at its own rate, mixed to mono."""
    path = Path(path)
    require_file(path)
    channels, sample_rate = _decode(path)
    if not len(channels):
        raise ZooError(f"{path} holds no samples.")
    if not np.isfinite(channels).all():
        raise ZooError(f"{path} holds NaN or infinite samples.")
    try:
        return Audio(_mix_to_mono(channels), sample_rate)
    except ZooError as error:
        raise ZooError(f"{path}: {error}") from error


def encoding_for(path: StrPath) -> tuple[str, str]:
    suffix = Path(path).suffix.lower()
    if suffix not in _ENCODINGS:
        raise ZooError(f"cannot write {path}: end its name in one of {', '.join(_ENCODINGS)}.")
    return _ENCODINGS[suffix]


def write_audio(path: StrPath, audio: Audio) -> None:
    """Write one signal, in the format that the extension names. WAV is float, so it never clips."""
    if not isinstance(audio, Audio):
        raise ZooError(f"write_audio takes a path and a zoo.Audio, not {type(audio).__name__}.")
    if audio.samples.ndim == 2 and len(audio.samples) > 1:
        raise ZooError(f"cannot write a batch of {len(audio.samples)} signals to one file.")
    container, encoding = encoding_for(path)
    require_finite(audio.samples, "the audio")
    samples = audio.samples.detach().cpu().numpy().reshape(-1)
    if container == "WAV" and len(samples) > _MAX_WAV_SAMPLES:
        container = "RF64"
    if encoding == "PCM_24" and (clipped := np.count_nonzero(np.abs(samples) > 1)):
        _log.warning("%d samples of %s were clipped. A .wav file would keep them.", clipped, path)
    with replacing(path) as temporary, temporary.open("wb") as file:
        try:
            with soundfile.SoundFile(
                file.fileno(), "w", audio.sample_rate, 1, encoding, format=container, closefd=False
            ) as sound:
                # The Vorbis encoder overflows its stack on one long write.
                for start in range(0, len(samples), _BLOCK_FRAMES):
                    sound.write(samples[start : start + _BLOCK_FRAMES])
        except soundfile.LibsndfileError as error:
            raise ZooError(f"cannot write {path}: {error.error_string}") from error


def find_audio_files(folder: Path, skip: Path | None = None) -> list[Path]:
    return find_files(AUDIO_SUFFIXES, "audio", folder, skip)
