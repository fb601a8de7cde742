"""Working through files in several processes. Threads would wait for each other in pyworld."""

import multiprocessing
import os
import signal
import sys
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed
from pathlib import Path

from zoo.base.errors import ZooError, first_line
from zoo.base.processes import become_worker, usable_cores
from zoo.base.progress import showing_progress
from zoo.cli.termination import cleaning_up_on_signals
from zoo.io.input_guard import guarding_inputs

Job = tuple[Path, Path]
Work = Callable[[Path, Path], None]
# Each may take over a gigabyte.
_MAX_DEFAULT_WORKERS = 8
_work: Work


def default_workers() -> int:
    """One worker for each core that this process may use, up to a limit that spares memory."""
    return min(usable_cores(), _MAX_DEFAULT_WORKERS)


def _failure(work: Work, source: Path, target: Path) -> str | None:
    try:
        work(source, target)
    except (ZooError, MemoryError, OSError) as error:
        cause = str(error) if isinstance(error, ZooError) else f"{first_line(error)}."
        return cause if str(source) in cause else f"{source}: {cause}"
    return None


def _start_worker(work: Work) -> None:
    import torch

    global _work
    _work = work
    torch.set_num_threads(1)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    become_worker()


def _in_worker(job: Job) -> str | None:
    try:
        # The workers' bars would write over each other.
        with cleaning_up_on_signals(), guarding_inputs(), showing_progress(False):
            return _failure(_work, *job)
    except KeyboardInterrupt:
        os._exit(1)


def outcomes(
    jobs: Sequence[Job], work: Work, workers: int
) -> Generator[tuple[Job, str | None], None, None]:
    """Each job as it ends, with the reason if it failed. `work` must pickle."""
    if (workers := min(workers, len(jobs))) < 2:
        yield from ((job, _failure(work, *job)) for job in jobs)
        return
    # A fork starts with torch and the model loaded. Only Linux makes it safely.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    others = multiprocessing.active_children()
    with ProcessPoolExecutor(workers, context, _start_worker, (work,)) as pool:
        try:
            # The longest first, so that no worker is left alone with it at the end.
            ordered = sorted(jobs, key=lambda job: -job[0].stat().st_size if job[0].exists() else 0)
            futures = {pool.submit(_in_worker, job): job for job in ordered}
            for future in as_completed(futures):
                yield futures[future], future.result()
        except BrokenExecutor as error:
            raise ZooError(
                "a worker was killed, perhaps for lack of memory. Repeat the command with "
                "--jobs 1: it skips what is done."
            ) from error
        except BaseException:
            for child in set(multiprocessing.active_children()) - set(others):
                child.terminate()
            raise
