"""Running a model's cases in a worker process, each against the clock."""

import math
from functools import partial
from typing import TYPE_CHECKING, Any

from zoo.base.errors import ZooError
from zoo.base.progress import progress
from zoo.io.files import StrPath
from zoo.store.folders import find_folder
from zoo_conformance.report import Report, Result
from zoo_conformance.worker_process import WorkerLost, WorkerProcess

if TYPE_CHECKING:
    import torch

DEFAULT_TIMEOUT_SECONDS = 120.0
# Importing torch from a cold disk is slow, and is no fault of the model.
_MIN_START_SECONDS = 120.0
_LOADS = "packaging.loads"
_EXPECTATIONS = "packaging.expected_failures"


class MissingDevice(ZooError):
    """The device cannot be used, which is no fault of a model."""


class Runner:
    """Lists a model's cases, and runs them in a worker process.

    A model or a device that cannot be found is a ZooError. A model that does not load has one
    failing case.
    """

    def __init__(
        self,
        model: StrPath,
        timeout_seconds: float = DEFAULT_TIMEOUT_SECONDS,
        lister: WorkerProcess | None = None,
        device: str = "cpu",
    ) -> None:
        """Models may share a `lister` of their cases, which saves importing torch for each."""
        if not 0 < timeout_seconds < math.inf:
            raise ZooError(f"the timeout must be more than 0 seconds, not {timeout_seconds}.")
        self.folder, self._timeout_seconds = find_folder(model).absolute(), timeout_seconds
        self._worker, self._device = WorkerProcess(), device
        try:
            greeting = self._load(lister or self._worker)
        except WorkerLost as loss:
            greeting = {"error": f"loading {loss}"}
        if missing := greeting.get("device_error"):
            self.close()
            raise MissingDevice(missing)
        self._load_error: str | None = greeting.get("error")
        self._expected: dict[str, Any] = greeting.get("expected", {})
        self._advisory: list[str] = greeting.get("advisory", [])
        last = [_EXPECTATIONS] if self._expected else []
        self.cases = [_LOADS, *greeting.get("cases", []), *last]

    def run(self, case: str) -> Result:
        """Run one of `cases`. A crash or a hang is a failure like any other."""
        if case == _LOADS:
            return Result(case, "failed" if self._load_error else "passed", self._load_error or "")
        if case == _EXPECTATIONS:
            return self._check_expectations()
        try:
            result = Result(**self._ask(case))
        except WorkerLost as loss:
            result = Result(case, "failed", f"it {loss}")
        if result.status == "failed" and case in self._advisory:
            return Result(case, "warning", result.detail)
        reason = self._reason(case) or self._reason(case.partition("[")[0])
        if result.status == "failed" and reason:
            return Result(case, "expected failure", f"{reason} ({result.detail})")
        return result

    def close(self) -> None:
        """Stop the worker. Another is started if more cases are run."""
        self._worker.close()

    def _reason(self, name: str) -> str:
        reason = self._expected.get(name)
        return reason.strip() if isinstance(reason, str) else ""

    def _check_expectations(self) -> Result:
        known = {*self.cases, *(case.partition("[")[0] for case in self.cases)}
        failed = partial(Result, _EXPECTATIONS, "failed")
        for name in self._expected:
            listed = f"in the card's `zoo_expected_failures`, {name}"
            if name not in known:
                return failed(f"{listed} is no check of this model. Remove it.")
            if not self._reason(name):
                return failed(f"{listed} has no reason. Write one.")
        return Result(_EXPECTATIONS, "passed", f"{len(self._expected)}, each with a reason")

    def _load(self, worker: WorkerProcess) -> dict[str, Any]:
        seconds = max(self._timeout_seconds, _MIN_START_SECONDS)
        return worker.ask(self.folder, None, self._device, seconds)

    def _ask(self, case: str) -> dict[str, Any]:
        if not self._worker.is_running:
            self._load(self._worker)
        return self._worker.ask(self.folder, case, self._device, self._timeout_seconds)


def check_model(
    model: StrPath,
    timeout_seconds: float = DEFAULT_TIMEOUT_SECONDS,
    device: "str | torch.device" = "cpu",
) -> Report:
    """Run every check that applies to a model: a name, a folder or a Hub reference."""
    runner = Runner(model, timeout_seconds, device=str(device))
    try:
        cases = progress(runner.cases, f"checking {model}", unit="check")
        return Report(str(model), tuple(runner.run(case) for case in cases), str(device))
    finally:
        runner.close()
