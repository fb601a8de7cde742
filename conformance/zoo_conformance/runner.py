"""Running a model's cases in a worker process, each against the clock."""

import json
import math
import os
import queue
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from typing import IO, Any

from zoo.errors import ZooError
from zoo.files import StrPath
from zoo.folders import find_folder
from zoo.progress import progress
from zoo_conformance.report import Report, Result

DEFAULT_TIMEOUT_SECONDS = 120.0
# Importing torch from a cold disk is slow, and is no fault of the model.
_MIN_START_SECONDS = 120.0
_LOADS = "packaging.loads"
_EXPECTATIONS = "packaging.expected_failures"


class _WorkerLost(Exception):
    pass


def _forward_lines(lines: IO[str], answers: "queue.Queue[str | None]") -> None:
    with lines:
        for line in lines:
            answers.put(line)
    answers.put(None)


class Runner:
    """Raises ZooError if `model` cannot be found. One that does not load has one failing case."""

    def __init__(self, model: StrPath, timeout_seconds: float = DEFAULT_TIMEOUT_SECONDS) -> None:
        if not 0 < timeout_seconds < math.inf:
            raise ZooError(f"the timeout must be more than 0 seconds, not {timeout_seconds}.")
        self.folder, self._timeout_seconds = find_folder(model).absolute(), timeout_seconds
        self._worker: subprocess.Popen[str] | None = None
        try:
            greeting = self._start()
        except _WorkerLost as loss:
            greeting = {"error": f"loading {loss}"}
        self._load_error: str | None = greeting.get("error")
        self._expected: dict[str, Any] = greeting.get("expected", {})
        self.cases = [
            _LOADS,
            *greeting.get("cases", []),
            *([_EXPECTATIONS] if self._expected else []),
        ]

    def run(self, case: str) -> Result:
        if case == _LOADS:
            return Result(case, "failed" if self._load_error else "passed", self._load_error or "")
        if case == _EXPECTATIONS:
            return self._check_expectations()
        try:
            result = Result(**self._ask(case))
        except _WorkerLost as loss:
            result = Result(case, "failed", f"it {loss}")
        reason = self._reason(case) or self._reason(case.partition("[")[0])
        if result.status == "failed" and reason:
            return Result(case, "expected failure", f"{reason} ({result.detail})")
        return result

    def close(self) -> None:
        """Stop the worker. Another is started if more cases are run."""
        if self._worker:
            worker, self._worker = self._worker, None
            worker.kill()
            worker.wait()
            self._scratch.cleanup()
            with suppress(OSError):
                worker.stdin.close()  # type: ignore[union-attr]

    def _reason(self, name: str) -> str:
        reason = self._expected.get(name)
        return reason.strip() if isinstance(reason, str) else ""

    def _check_expectations(self) -> Result:
        known = {*self.cases, *(case.partition("[")[0] for case in self.cases)}
        for name in self._expected:
            if name not in known or not self._reason(name):
                fault = (
                    "has no reason. Write one"
                    if name in known
                    else "is no check of this model. Remove it"
                )
                return Result(
                    _EXPECTATIONS,
                    "failed",
                    f"in the card's `zoo_expected_failures`, {name} {fault}.",
                )
        return Result(_EXPECTATIONS, "passed", f"{len(self._expected)}, each with a reason")

    def _start(self) -> dict[str, Any]:
        # -P keeps a downloaded folder that we stand in from supplying modules.
        command = [sys.executable, "-P", "-m", "zoo_conformance.worker", str(self.folder)]
        search_path = json.dumps([str(entry) for entry in sys.path])
        # The worker is killed, so it cannot clear its own temporary files.
        self._scratch = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        self._worker = subprocess.Popen(
            [*command, search_path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            bufsize=1,
            env={**os.environ, "TMPDIR": self._scratch.name},
        )
        self._answers: queue.Queue[str | None] = queue.Queue()
        arguments = (self._worker.stdout, self._answers)
        threading.Thread(target=_forward_lines, args=arguments, daemon=True).start()
        return self._answer(max(self._timeout_seconds, _MIN_START_SECONDS))

    def _ask(self, case: str) -> dict[str, Any]:
        if self._worker is None:
            self._start()
        with suppress(OSError):  # a worker that has died shows in the answer
            print(case, file=self._worker.stdin, flush=True)  # type: ignore[union-attr]
        return self._answer(self._timeout_seconds)

    def _answer(self, seconds: float) -> dict[str, Any]:
        worker = self._worker
        try:
            if line := self._answers.get(timeout=seconds):
                return json.loads(line)
        except queue.Empty:
            self.close()
            raise _WorkerLost(
                f"gave no answer in {seconds:g} s. Look for an endless loop, or raise the timeout."
            ) from None
        self.close()
        status = worker.returncode if worker else None
        raise _WorkerLost(
            f"crashed its process (status {status}). Look for a fault in native code."
        )


def check_model(model: StrPath, timeout_seconds: float = DEFAULT_TIMEOUT_SECONDS) -> Report:
    """Run every check that applies to a model: a name, a folder or a Hub reference."""
    runner = Runner(model, timeout_seconds)
    try:
        cases = progress(runner.cases, f"checking {model}", unit="check")
        return Report(str(model), tuple(runner.run(case) for case in cases))
    finally:
        runner.close()
