"""`zoo` in a process of its own that starts at once: a fork of one that has imported torch."""

import multiprocessing
import os
import sys
import tempfile
from pathlib import Path

from command_result import Result

_CONTEXT = multiprocessing.get_context("forkserver")
# Nothing of zoo's or of the Hub's, which read their settings as they are imported.
_CONTEXT.set_forkserver_preload(["torch._dynamo", "lightning_fabric", "soundfile", "numba"])


def check_in_this_process(setattr=setattr):
    """Spare each run of the checks its worker, which takes seconds to import torch."""
    from zoo_conformance.worker import answer
    from zoo_conformance.worker_process import WorkerProcess

    setattr(WorkerProcess, "ask", lambda _, *request: answer(*request[:-1]))


def _command(words, environment, folder, prelude, streams):
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    sys.path[:0] = filter(None, environment.get("PYTHONPATH", "").split(os.pathsep))
    for descriptor, path in enumerate(streams, 1):
        os.dup2(os.open(path, os.O_WRONLY), descriptor)
    exec(prelude, {})
    check_in_this_process()
    from zoo.cli.main import main

    sys.exit(main(words))


def start(words, environment, folder=".", prelude="", streams=()):
    """The running process. `prelude` is Python for it to run first."""
    arguments = [*map(str, words)], environment, Path(folder).absolute(), prelude, streams
    (process := _CONTEXT.Process(target=_command, args=arguments)).start()
    return process


def run(words, environment, folder=".", prelude=""):
    with tempfile.NamedTemporaryFile("r") as out, tempfile.NamedTemporaryFile("r") as err:
        (process := start(words, environment, folder, prelude, (out.name, err.name))).join()
        return Result(process.exitcode, out.read(), err.read())
