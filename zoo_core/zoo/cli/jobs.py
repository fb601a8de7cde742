"""Working through the files of a folder."""

import sys
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path

from tqdm import tqdm

from zoo.base.errors import ZooError
from zoo.base.progress import progress
from zoo.cli.done import DoneRecord
from zoo.cli.earlier_outputs import EarlierOutputs
from zoo.cli.output import print_text
from zoo.cli.workers import Job, outcomes
from zoo.io.input_guard import file_identity


def run_jobs(
    jobs: Sequence[Job],
    work: Callable[[Path, Path], None],
    workers: int,
    record: DoneRecord,
    redo: bool,
    earlier_outputs: EarlierOutputs,
) -> None:
    """Do the jobs that are not done yet, and print each output's path.

    A file that fails does not stop the others, and is listed last.
    """
    in_place = {job for job in jobs if file_identity(job[0]) == file_identity(job[1])}
    waiting, failures = [], []
    for job in jobs:
        if not redo and record.holds(*job):
            for path in record.outputs(job[1]):
                print_text(path)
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
            for path in record.outputs(job[1]):
                if (job[0], path) not in in_place:
                    earlier_outputs.add(path)
                with tqdm.external_write_mode():
                    print_text(path)
    if failures and len(jobs) == 1:
        raise ZooError(failures[0])
    for failure in sorted(failures):
        print(f"error: {failure}", file=sys.stderr)
    if failures:
        raise ZooError(f"{len(failures)} of {len(jobs)} files failed. The others were written.")
