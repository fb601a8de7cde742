"""A folder of recordings: its cached features, in a training and a validation set."""

import hashlib
import itertools
import logging
from collections import defaultdict
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from zoo.base.errors import ZooError
from zoo.base.progress import progress
from zoo.base.scratch import peak
from zoo.io.audio_files import AUDIO_SUFFIXES, read_audio
from zoo.io.files import require_file, walk_files
from zoo.io.tensor_files import map_tensors, read_tensors, read_versioned, write_tensors
from zoo.training.distributed import gathered
from zoo.training.holdout import spare_files
from zoo.training.recipe import Recipe, Recording

if TYPE_CHECKING:
    from lightning_fabric import Fabric

_CACHE_VERSION = 1
_MIN_SECONDS, _SILENT_PEAK = 0.05, 1e-5
# Linux allows a process 65,530 maps by default.
_MAX_MAPPED_FILES = 50_000
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Split:
    """The files of the training or the validation set, and what the recipe prepared of each."""

    paths: list[Path]
    recordings: list[Recording]
    seconds: list[float]
    faults: list[str]
    """Why each of the other files was skipped."""

    def only(self, wanted: Collection[Path]) -> "Split":
        """The part that holds the `wanted` files."""
        kept = [number for number, path in enumerate(self.paths) if path in wanted]
        return Split(
            [self.paths[number] for number in kept],
            [self.recordings[number] for number in kept],
            [self.seconds[number] for number in kept],
            self.faults,
        )

    def shard(self, index: int, count: int) -> list[Recording]:
        """One process's recordings, out of `count` shards.

        Each folder's files are dealt in turn. Every shard gets at least one, as a folder may be a
        voice.
        """
        folders = defaultdict(list)
        for number, path in enumerate(self.paths):
            folders[path.parent].append(number)
        dealt = (own[index % len(own) :: count] for own in folders.values())
        return [self.recordings[number] for number in sorted(itertools.chain(*dealt))]


def list_stray_files(data: Path, out: Path) -> None:
    """Warn of the files that are not named as audio, in one line for each extension."""
    by_suffix = defaultdict(list)
    for path in walk_files(data, skip=out) if data.is_dir() else ():
        if path.suffix.lower() not in AUDIO_SUFFIXES:
            by_suffix[path.suffix.lower()].append(path)
    for first, *others in by_suffix.values():
        more = f" and {len(others)} more like it" if others else ""
        _log.warning("not read as audio: %s%s.", first, more)


def _cache_entry(path: Path, recipe: Recipe, cache: Path) -> Path:
    require_file(path)
    status = path.stat()
    key = recipe.cache_key or type(recipe)
    identity = (key, path.resolve(), status.st_size, status.st_mtime_ns)
    name = hashlib.sha256(repr(identity).encode()).hexdigest()[:32]
    return cache / f"{name}.safetensors"


def _prepare(path: Path, recipe: Recipe, cache: Path) -> str | None:
    """Fill the file's entry in the cache, or say why the file cannot be used."""
    try:
        entry = _cache_entry(path, recipe, cache)
        # An entry that is missing or damaged is made again.
        with suppress(ZooError):
            read_versioned(entry, "cache", _CACHE_VERSION)
            return None
        audio = read_audio(path)
        if audio.seconds < _MIN_SECONDS:
            return f"{path} is shorter than {_MIN_SECONDS} s."
        if peak(audio.samples) < _SILENT_PEAK:
            return f"{path} is silent."
        recording = recipe.prepare(audio)
    except ZooError as error:
        return str(error) if str(path) in str(error) else f"{path}: {error}"
    header = {"kind": "cache", "format_version": _CACHE_VERSION, "seconds": audio.seconds}
    write_tensors(entry, recording, header)
    return None


def load_split(paths: list[Path], recipe: Recipe, cache: Path, fabric: "Fabric") -> Split:
    """Prepare every file, each in one of the processes."""
    own = progress(paths[fabric.global_rank :: fabric.world_size], "preparing", unit="file")
    found = gathered(fabric, {path: _prepare(path, recipe, cache) for path in own})
    faults = {path: fault for part in found for path, fault in part.items() if fault}
    kept: list[Path] = []
    recordings: list[Recording] = []
    seconds: list[float] = []
    for path in (path for path in paths if path not in faults):
        read = map_tensors if len(kept) < _MAX_MAPPED_FILES else read_tensors
        recording, header = read(_cache_entry(path, recipe, cache))
        try:
            recordings.append({**recording, **recipe.labels(path)})
        except ZooError as error:
            faults[path] = str(error)
            continue
        kept.append(path)
        seconds.append(header["seconds"])
    return Split(kept, recordings, seconds, [faults[path] for path in sorted(faults)])


def load_splits(
    files: tuple[list[Path], list[Path]], recipe: Recipe, cache: Path, fabric: "Fabric"
) -> tuple[Split, Split]:
    """Prepare the training and the validation set, which may be empty.

    If only held-out files are usable, they are trained on.
    """
    train, valid = (load_split(paths, recipe, cache, fabric) for paths in files)
    if not train.paths and valid.paths and not any("valid" in path.parts for path in valid.paths):
        train, valid = valid, train
    if not train.paths:
        raise ZooError(f"no file is left to train on: {train.faults[0]}")
    for fault in train.faults + valid.faults if fabric.is_global_zero else ():
        _log.warning("skipped a file: %s", fault)
    return train, valid


def with_held_out(whole: Split) -> tuple[Split, Split]:
    """The recordings to train on, and those that can be spared for validation, if any."""
    held_out = set(spare_files(dict(zip(whole.paths, whole.seconds, strict=True))))
    return whole.only(set(whole.paths) - held_out), whole.only(held_out)
