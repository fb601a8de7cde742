"""Pairing input files with output files, and working through them."""

import sys
from collections.abc import Callable, Sequence
from pathlib import Path

from tqdm import tqdm

from zoo.cli.output import print_text
from zoo.errors import ZooError
from zoo.files import require_file
from zoo.progress import progress

Job = tuple[Path, Path]


def _identity(path: Path) -> tuple[int, int] | None:
    """The same for any two ways to one file, links included."""
    if not path.exists():
        return None
    status = path.stat()
    return status.st_dev, status.st_ino


def plan_jobs(
    source: str, target: str, find: Callable[[Path, Path], list[Path]], suffix: str | None
) -> list[Job]:
    """Outputs that go into a folder keep their input's name, with `suffix` if there is one."""
    source_path, target_path = Path(source).expanduser(), Path(target).expanduser()

    def inside_target(name: Path) -> Path:
        return target_path / (name.with_suffix(suffix) if suffix else name)

    if not source_path.is_dir():
        require_file(source_path)
        is_folder = target_path.is_dir() or target.endswith(("/", "\\"))
        return [(source_path, inside_target(Path(source_path.name)) if is_folder else target_path)]
    if target_path.exists() and not target_path.is_dir():
        raise ZooError(f"{source} is a folder, so {target} must be one too.")
    sources: dict[Path, Path] = {}
    for path in find(source_path, target_path):
        output = inside_target(path.relative_to(source_path))
        if sources.setdefault(output, path) != path:
            raise ZooError(f"{sources[output]} and {path} would both be written to {output}.")
    return [(path, output) for output, path in sources.items()]


def refuse_to_overwrite_inputs(jobs: Sequence[Job]) -> None:
    inputs = {_identity(source) for source, _ in jobs} - {None}
    for _, target in jobs:
        if _identity(target) in inputs:
            raise ZooError(
                f"{target} is an input. Choose another output, or pass --overwrite-input."
            )


def run_jobs(jobs: Sequence[Job], work: Callable[[Path, Path], None]) -> None:
    """Print each output's path. Among several files, one that fails does not stop the others."""
    if len(jobs) == 1:
        work(*jobs[0])
        print_text(jobs[0][1])
        return
    failures = 0
    for source, target in progress(jobs, "files", unit="file"):
        try:
            work(source, target)
        except ZooError as error:
            failures += 1
            named = str(error) if str(source) in str(error) else f"{source}: {error}"
            tqdm.write(f"error: {named}", sys.stderr)
        else:
            with tqdm.external_write_mode():
                print_text(target)
    if failures:
        raise ZooError(f"{failures} of {len(jobs)} files failed. The others were written.")
