"""A run's record of its recordings, by which it resumes on the same ones and on no others."""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from zoo.base.errors import ZooError
from zoo.base.progress import progress
from zoo.io.audio_files import read_audio
from zoo.io.made_files import content_digest, digest
from zoo.io.tensor_files import read_tensors
from zoo.training.dataset import Split
from zoo.training.holdout import HELD_OUT_ONE_IN

Roster = Mapping[str, str]
"""The use of each recording, by its key."""
_TRAINS, _VALIDATES, _SKIPPED = "train", "valid", "skipped"


def recording_keys(paths: Sequence[Path], data: Path) -> dict[Path, str]:
    """A hash of each file's bytes and subfolder, which moving or copying `data` leaves alone."""
    keys, copies = {}, Counter[object]()
    for path in progress(paths, "reading", unit="file"):
        content = None
        with suppress(OSError):  # it is skipped, with its cause, when the files are prepared
            content = content_digest(path) if path.is_file() else None
        identity = content, path.relative_to(data).parent.as_posix()
        copies[identity] += 1
        keys[path] = digest((identity, copies[identity]))[:16]
    return keys


def roster_of(keys: Mapping[Path, str], train: Split, valid: Split) -> Roster:
    """The record for a checkpoint."""
    uses = dict.fromkeys(valid.paths, _VALIDATES) | dict.fromkeys(train.paths, _TRAINS)
    return {key: uses.get(path, _SKIPPED) for path, key in keys.items()}


def _other_recordings(out: Path, difference: str) -> ZooError:
    return ZooError(
        f"{out} holds a run on other recordings: {difference}. Give the same ones to resume it, "
        f"or train into another folder, with --from {out} to build on it."
    )


def resumed_files(
    roster: Roster, keys: Mapping[Path, str], out: Path
) -> tuple[list[Path], list[Path]]:
    """The files that a run trained and validated on, once `keys` are shown to be the same."""
    for path, key in keys.items():
        if key not in roster:
            raise _other_recordings(out, f"{path} is new or has changed")
    if missing := {key for key, use in roster.items() if use != _SKIPPED} - set(keys.values()):
        raise _other_recordings(out, f"{len(missing)} of its files are missing")
    return (
        [path for path, key in keys.items() if roster[key] == _TRAINS],
        [path for path, key in keys.items() if roster[key] == _VALIDATES],
    )


def resumed_files_without_roster(
    files: tuple[list[Path], list[Path]], cache: Path, out: Path
) -> tuple[list[Path], list[Path]]:
    """`resumed_files` for a checkpoint that names no recordings.

    Its cache still tells their durations. It held out every 20th file, and its table of voices
    fits only that split.
    """
    train, valid = files
    durations, strangers = set(), []
    for entry in cache.glob("*.safetensors"):
        with suppress(ZooError):
            durations.add(read_tensors(entry)[1].get("seconds"))
    for path in train if durations else ():
        with suppress(ZooError):
            if read_audio(path).seconds not in durations:
                strangers.append(path)
    # A few may be files that the run skipped, which have no entry.
    if 2 * len(strangers) > len(train):
        raise _other_recordings(out, f"{strangers[0]} is new or has changed")
    held_out = valid or (train[::-HELD_OUT_ONE_IN] if len(train) > 1 else [])
    return sorted(set(train) - set(held_out)), held_out
