"""Pairing input files with output files, so that no run costs the user a file."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from zoo.base.errors import ZooError
from zoo.cli.earlier_outputs import EarlierOutputs
from zoo.cli.workers import Job
from zoo.io.files import require_file, walk_files
from zoo.io.input_guard import file_identity, protect, refuse_input
from zoo.io.made_files import is_free_for_zoo, require_free_name


def _is_only_decoded(path: Path) -> bool:
    """Whether it is audio in a format that zoo does not write."""
    from zoo.io.audio_files import AUDIO_SUFFIXES
    from zoo.io.audio_writing import WRITTEN_SUFFIXES

    return path.suffix.lower() in set(AUDIO_SUFFIXES) - set(WRITTEN_SUFFIXES)


def _named_jobs(outputs: dict[Path, Path]) -> list[Job]:
    """`outputs` gives the name that each input would like."""
    sources: dict[Path, Path] = {}
    for path in sorted(outputs, key=_is_only_decoded):
        output = outputs[path]
        if _is_only_decoded(path) and (output in sources or not is_free_for_zoo(output)):
            # take.m4a often lies beside a take.wav.
            output = output.with_name(path.name + output.suffix)
        if sources.setdefault(output, path) != path:
            raise ZooError(f"{sources[output]} and {path} would both be written to {output}.")
    return [(path, output) for output, path in sources.items()]


def names_folder(target: str) -> bool:
    """Whether the output of one file goes into `target`, under a name that zoo chooses."""
    return Path(target).expanduser().is_dir() or target.endswith(("/", "\\"))


def plan_jobs(
    source: str,
    target: str,
    find: Callable[[Path, Path], list[Path]],
    output_name: Callable[[Path], Path],
    earlier_outputs: EarlierOutputs,
) -> list[Job]:
    """Pair each input file with its output. Outputs in a folder are named after their input."""
    source_path, target_path = Path(source).expanduser(), Path(target).expanduser()
    if not source_path.is_dir():
        require_file(source_path)
        if not names_folder(target):
            return [(source_path, target_path)]
        return _named_jobs({source_path: target_path / output_name(Path(source_path.name))})
    if target_path.exists() and not target_path.is_dir():
        raise ZooError(f"{source} is a folder, so {target} must be one too.")
    found = find(source_path, target_path)
    if not (taken := [path for path in found if path not in earlier_outputs]):
        raise ZooError(f"{source} holds only outputs of earlier runs on it. Name their subfolder.")
    return _named_jobs(
        {path: target_path / output_name(path.relative_to(source_path)) for path in taken}
    )


def protect_all(places: Iterable[Path]) -> None:
    """Protect files, and those under folders, before they are read."""
    for place in places:
        for path in walk_files(place, None) if place.is_dir() else [place]:
            protect(path)


def check_outputs(jobs: Sequence[Job], overwrites_input: bool) -> None:
    """Refuse the run, before any of its work, if it would write a file that it reads."""
    inputs = {file_identity(source) for source, _ in jobs} - {None}
    for source, target in jobs:
        if (identity := file_identity(target)) not in inputs:
            refuse_input(target)
        elif identity != file_identity(source):
            raise ZooError(f"{target} is the input of another output. Choose another folder.")
        elif not overwrites_input:
            raise ZooError(
                f"{target} is an input. Choose another output, or pass --overwrite-input."
            )
        elif len(jobs) > 1:
            refuse_input(target)  # the other files still need it, if it is the reference


def check_further_outputs(jobs: Sequence[Job], outputs: Callable[[Path], list[Path]]) -> None:
    """Refuse the run if a file that zoo names after an output is an input, or another output."""
    inputs = {file_identity(source) for source, _ in jobs} - {None}
    sources = {target: source for source, target in jobs}
    for source, target in jobs:
        for path in outputs(target)[1:]:
            if file_identity(path) in inputs:
                raise ZooError(f"{path} is an input, so cannot hold a stem. Choose another OUT.")
            if sources.setdefault(path, source) != source:
                raise ZooError(f"{sources[path]} and {source} would both be written to {path}.")


def require_free_names(jobs: Iterable[Job], outputs: Callable[[Path], list[Path]]) -> None:
    """Refuse outputs that zoo named itself, unless each replaces its own input or zoo's file."""
    for source, target in jobs:
        for path in outputs(target):
            if file_identity(path) != file_identity(source):
                require_free_name(path)
