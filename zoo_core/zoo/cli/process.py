"""`zoo run`, `zoo analyze` and `zoo synth`."""

import argparse
import atexit
import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from zoo.base.errors import ZooError
from zoo.cli.done import DoneRecord, file_state
from zoo.cli.earlier_outputs import EarlierOutputs
from zoo.cli.jobs import run_jobs
from zoo.cli.model_arguments import (
    names_analysis,
)
from zoo.cli.output import print_text
from zoo.cli.passed_over import report_passed_over
from zoo.cli.planning import (
    check_further_outputs,
    check_outputs,
    names_folder,
    plan_jobs,
    protect_all,
    require_free_names,
)
from zoo.cli.standard_streams import through_scratch
from zoo.cli.tasks import Analyze, AnalyzeAlone, Run, Synth, Task
from zoo.cli.workers import default_workers
from zoo.io.files import require_file
from zoo.store.hooks import Command
from zoo.store.registry import registry


def _method(task: Task) -> object:
    """All that decides an output, besides its input."""
    return (
        type(task).__name__,
        [(plugin.name, plugin.version) for plugin in registry().plugins],
        *task.method(),
        sorted(task.loaded[1].items()),
        [file_state(path) for path in task.option_files],
        getattr(task.arguments, "mel_preset", None),
    )


def _through_streams(task: Task) -> None:
    source, target = (
        None if name == "-" else Path(name).expanduser()
        for name in (task.arguments.source, task.arguments.target)
    )
    if source:
        require_file(source)
    through_scratch(task, source, target, task.suffix)
    for path in task.outputs(target) if target else ():
        print_text(path)


@contextmanager
def _without_collection() -> Iterator[None]:
    """Importing torch makes many objects that all stay. Searching them for garbage is slow."""
    if "torch" in sys.modules or not gc.isenabled():
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
        atexit.register(gc.freeze)


def process(kind: type[Task], arguments: argparse.Namespace) -> None:
    """Do a task for the file, the folder or the pipe that the arguments name."""
    if arguments.jobs is not None and arguments.jobs < 1:
        raise ZooError(f"--jobs must be at least 1, not {arguments.jobs}.")
    task = (AnalyzeAlone if kind is Analyze and names_analysis(arguments.model) else kind)(
        arguments
    )
    with _without_collection():
        _ = task.loaded  # a wrong model or option is one error, not one for each file
    protect_all(task.option_files)
    if "-" in (arguments.source, arguments.target):
        return _through_streams(task)
    source = Path(arguments.source).expanduser()
    # The record on disk knows each command by this name.
    earlier = EarlierOutputs(f"_{kind.__name__}", source)
    jobs = plan_jobs(arguments.source, arguments.target, task.find, task.output_name, earlier)
    check_outputs(jobs, arguments.overwrite_input)
    check_further_outputs(jobs, task.outputs)
    if not source.is_dir():
        if names_folder(arguments.target):
            require_free_names(jobs, task.outputs)
        task(*jobs[0])
        return print_text("\n".join(map(str, task.outputs(jobs[0][1]))))
    # A GPU's context does not survive a fork.
    workers = arguments.jobs or default_workers() if arguments.device == "cpu" else 1
    target = Path(arguments.target).expanduser()
    record = DoneRecord(target, _method(task), task.outputs)
    require_free_names((job for job in jobs if not record.holds(*job)), task.outputs)
    report_passed_over(source, [path for path, _ in jobs], target, earlier)
    run_jobs(jobs, task, workers, record, arguments.redo, earlier)


COMMANDS = tuple(
    Command(name, summary, kind.add_arguments, partial(process, kind), takes_model_options=True)
    for name, summary, kind in (
        ("run", "Pass audio through a model.", Run),
        (
            "analyze",
            "Save the features that a model measures, or just: pitch, world, mel.",
            Analyze,
        ),
        ("synth", "Make audio from saved features, or from another tool's mel.", Synth),
    )
)
