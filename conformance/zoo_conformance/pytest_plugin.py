"""The checks as pytest cases."""

import atexit
from collections.abc import Callable
from contextlib import closing
from typing import TYPE_CHECKING

from zoo.io.files import StrPath
from zoo_conformance.runner import DEFAULT_TIMEOUT_SECONDS, Runner
from zoo_conformance.worker_process import WorkerProcess

if TYPE_CHECKING:
    import torch


def conformance_tests(
    *models: StrPath,
    timeout_seconds: float = DEFAULT_TIMEOUT_SECONDS,
    device: "str | torch.device" = "cpu",
) -> Callable[..., None]:
    """A test with a case for each check: `test_conformance = conformance_tests("my-model")`."""
    import pytest

    if not models:
        raise ValueError("conformance_tests needs at least one model")
    with closing(WorkerProcess()) as lister:
        runners = [Runner(model, timeout_seconds, lister, str(device)) for model in models]
    cases = []
    for model, runner in zip(models, runners, strict=True):
        atexit.register(runner.close)
        cases += [pytest.param(runner, case, id=f"{model}-{case}") for case in runner.cases]

    @pytest.mark.parametrize(("runner", "case"), cases)
    def test_conformance(runner: Runner, case: str) -> None:
        for other in runners:
            if other is not runner:
                other.close()
        result = runner.run(case)
        if result.status in ("expected failure", "warning"):
            pytest.xfail(result.detail)
        if result.status == "failed":
            pytest.fail(result.detail, pytrace=False)

    return test_conformance
