"""Starting `worker.py`, and putting questions to it against the clock."""

import json
import os
import queue
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from pathlib import Path
from typing import IO, Any


class WorkerLost(Exception):
    """The worker crashed, or gave no answer in time."""


def _forward_lines(lines: IO[str], answers: "queue.Queue[str | None]") -> None:
    with lines:
        for line in lines:
            answers.put(line)
    answers.put(None)


class WorkerProcess:
    """A process that runs checks. It starts when it is asked, also after it was closed or lost."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[str] | None = None

    @property
    def is_running(self) -> bool:
        return self._process is not None

    def ask(self, folder: Path, case: str | None, device: str, seconds: float) -> dict[str, Any]:
        """A case's result, or with None the model's cases."""
        process = self._process = self._process or self._start()
        with suppress(OSError):  # a worker that has died shows in the answer
            print(json.dumps([str(folder), case, device]), file=process.stdin, flush=True)
        try:
            if line := self._answers.get(timeout=seconds):
                return json.loads(line)
        except queue.Empty:
            self.close()
            raise WorkerLost(
                f"gave no answer in {seconds:g} s. Look for an endless loop, or raise the timeout."
            ) from None
        self.close()
        raise WorkerLost(
            f"crashed its process (status {process.returncode}). Look for a fault in native code."
        )

    def close(self) -> None:
        """Kill the process if it runs, and remove its temporary files."""
        if self._process:
            process, self._process = self._process, None
            process.kill()
            process.wait()
            self._scratch.cleanup()
            with suppress(OSError):
                process.stdin.close()  # type: ignore[union-attr]

    def _start(self) -> "subprocess.Popen[str]":
        search_path = json.dumps([str(entry) for entry in sys.path])
        # The worker is killed, so it cannot clear its own temporary files.
        self._scratch = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        process = subprocess.Popen(
            # -P keeps a downloaded folder that we stand in from supplying modules.
            [sys.executable, "-P", "-m", "zoo_conformance.worker", search_path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            bufsize=1,
            env={**os.environ, "TMPDIR": self._scratch.name},
        )
        self._answers: queue.Queue[str | None] = queue.Queue()
        arguments = (process.stdout, self._answers)
        threading.Thread(target=_forward_lines, args=arguments, daemon=True).start()
        return process
