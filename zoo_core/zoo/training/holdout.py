"""Which recordings a run trains on, and which it keeps for validation."""

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path

from zoo.base.errors import ZooError
from zoo.io.audio_files import find_audio_files
from zoo.training.recordings import voice_name

HELD_OUT_ONE_IN = 20
_MAX_HELD_OUT_SHARE = 0.1


def split_files(data: Path, out: Path) -> tuple[list[Path], list[Path]]:
    """The files outside and inside subfolders named `valid`. Those named `test` are left alone."""
    if data.is_file():
        return [data], []
    paths = find_audio_files(data, skip=out)
    folders = {path: path.relative_to(data).parts[:-1] for path in paths}
    usable = [path for path in paths if "test" not in folders[path]]
    valid = [path for path in usable if "valid" in folders[path]]
    train = [path for path in usable if "valid" not in folders[path]]
    if not train:
        raise ZooError(f"{data} holds no audio outside folders named 'valid' or 'test'.")
    return train, valid


def spare_files(seconds: Mapping[Path, float]) -> list[Path]:
    """About one file in 20, from the last, but never more than a tenth of a voice's audio."""
    spare_seconds: dict[str, float] = defaultdict(float)
    for path, own in seconds.items():
        spare_seconds[voice_name(path)] += _MAX_HELD_OUT_SHARE * own
    held_out, due = [], 0
    for index, path in enumerate(reversed(list(seconds))):
        if index >= due and seconds[path] <= spare_seconds[voice_name(path)]:
            spare_seconds[voice_name(path)] -= seconds[path]
            held_out.append(path)
            due = index + HELD_OUT_ONE_IN
    return held_out
