"""Pairing input files with output files, and working through them."""

import sys
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path

from tqdm import tqdm

from zoo.base.errors import ZooError
from zoo.base.progress import progress
from zoo.cli.done import DoneRecord
from zoo.cli.output import print_text
from zoo.cli.passed_over import report_passed_over
from zoo.cli.workers import Job, outcomes
from zoo.io.files import require_file


def _identity(path: Path) -> tuple[int, int] | None:
    """The same for any two ways to one file, links included."""
    if not path.exists():
        return None
    status = path.stat()
    return status.st_dev, status.st_ino


def _is_read_only(path: Path) -> bool:
    """Whether it is of a format that zoo does not write."""
    from zoo.io.audio_writing import WRITTEN_SUFFIXES

    return path.suffix.lower() not in WRITTEN_SUFFIXES


def plan_jobs(
    source: str,
    target: str,
    find: Callable[[Path, Path], list[Path]],
    output_name: Callable[[Path], Path],
) -> list[Job]:
    """Pair each input file with its output. Outputs in a folder are named after their input."""
    source_path, target_path = Path(source).expanduser(), Path(target).expanduser()

    def inside_target(name: Path) -> Path:
        return target_path / output_name(name)

    if not source_path.is_dir():
        require_file(source_path)
        is_folder = target_path.is_dir() or target.endswith(("/", "\\"))
        return [(source_path, inside_target(Path(source_path.name)) if is_folder else target_path)]
    if target_path.exists() and not target_path.is_dir():
        raise ZooError(f"{source} is a folder, so {target} must be one too.")
    sources: dict[Path, Path] = {}
    found = find(source_path, target_path)
    for path in sorted(found, key=_is_read_only):
        output = inside_target(path.relative_to(source_path))
        if output in sources and _is_read_only(path):
            # take.m4a often lies beside the take.wav that was made of it.
            output = output.with_name(path.name + output.suffix)
        if sources.setdefault(output, path) != path:
            raise ZooError(f"{sources[output]} and {path} would both be written to {output}.")
    report_passed_over(source_path, found, target_path)
    return [(path, output) for output, path in sources.items()]


def refuse_to_overwrite_inputs(jobs: Sequence[Job]) -> None:
    """Raise if any output is one of the inputs, under whatever name."""
    inputs = {_identity(source) for source, _ in jobs} - {None}
    for _, target in jobs:
        if _identity(target) in inputs:
            raise ZooError(
                f"{target} is an input. Choose another output, or pass --overwrite-input."
            )


def run_jobs(
    jobs: Sequence[Job],
    work: Callable[[Path, Path], None],
    workers: int,
    record: DoneRecord,
    redo: bool,
) -> None:
    """Do the jobs that are not done yet, and print each output's path.

    A file that fails does not stop the others, and is listed last.
    """
    waiting, failures = [], []
    for job in jobs:
        if not redo and record.holds(*job):
            print_text(job[1])
        else:
            waiting.append(job)
    if skipped := len(jobs) - len(waiting):
        print(f"skipped {skipped} file(s) that are done. --redo makes them anew.", file=sys.stderr)
    sys.stdout.flush()  # or each worker would inherit the lines, and print them again
    with closing(outcomes(waiting, work, workers)) as ended:
        for job, failure in progress(ended, "files", unit="file", total=len(waiting)):
            if failure:
                failures.append(failure)
                continue
            record.add(*job)
            with tqdm.external_write_mode():
                print_text(job[1])
    if failures and len(jobs) == 1:
        raise ZooError(failures[0])
    for failure in sorted(failures):
        print(f"error: {failure}", file=sys.stderr)
    if failures:
        raise ZooError(f"{len(failures)} of {len(jobs)} files failed. The others were written.")
