"""A folder of recordings: its splits, and its cached features."""

import hashlib
import logging
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from zoo.audio_files import find_audio_files, read_audio
from zoo.errors import ZooError
from zoo.progress import progress
from zoo.tensor_files import read_versioned, write_tensors
from zoo.training.recipe import Recipe, Recording

_CACHE_VERSION = 1
_HELD_OUT_ONE_IN = 20
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Split:
    paths: list[Path]
    recordings: list[Recording]
    seconds: float


def split_files(data: Path, out: Path) -> tuple[list[Path], list[Path]]:
    """The files to train on, and those to validate on.

    Subfolders named `valid` validate and those named `test` are left alone. With no `valid`,
    some files are held out, unless there is only one.
    """
    if data.is_file():
        return [data], [data]
    paths = find_audio_files(data, skip=out)
    folders = {path: path.relative_to(data).parts[:-1] for path in paths}
    usable = [path for path in paths if "test" not in folders[path]]
    valid = [path for path in usable if "valid" in folders[path]]
    train = [path for path in usable if "valid" not in folders[path]]
    if not train:
        raise ZooError(f"{data} holds no audio outside folders named 'valid' or 'test'.")
    if valid or len(train) == 1:
        return train, valid or train
    held_out = train[::-_HELD_OUT_ONE_IN]
    return sorted(set(train) - set(held_out)), held_out


def _prepared(path: Path, recipe: Recipe, cache: Path) -> tuple[Recording, float]:
    status = path.stat()
    identity = (
        recipe.cache_key or type(recipe),
        path.resolve(),
        status.st_size,
        status.st_mtime_ns,
    )
    entry = cache / f"{hashlib.sha256(repr(identity).encode()).hexdigest()[:32]}.safetensors"
    # An entry that is missing or damaged is made again.
    with suppress(ZooError):
        tensors, header = read_versioned(entry, "cache", _CACHE_VERSION)
        return tensors, header["seconds"]
    audio = read_audio(path)
    recording = recipe.prepare(audio)
    header = {"kind": "cache", "format_version": _CACHE_VERSION, "seconds": audio.seconds}
    write_tensors(entry, recording, header)
    return recording, audio.seconds


def load_split(paths: list[Path], recipe: Recipe, cache: Path) -> Split:
    """Prepare every file. One that cannot be read is skipped with a warning."""
    kept, recordings, seconds, faults = [], [], 0.0, []
    for path in progress(paths, "preparing", unit="file"):
        try:
            recording, duration = _prepared(path, recipe, cache)
            labelled: Recording = {**recording, **recipe.labels(path)}
        except ZooError as error:
            faults.append(error)
            continue
        kept.append(path)
        recordings.append(labelled)
        seconds += duration
    if not kept:
        raise faults[0]
    for fault in faults:
        _log.warning("skipped a file: %s", fault)
    return Split(kept, recordings, seconds)
