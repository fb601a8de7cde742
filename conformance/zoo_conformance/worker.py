"""The process that runs the checks, so that a crash or a hang costs only one of them.

It reads a folder, a case and a device from each line of its input, and answers with a line of JSON.
"""

import gc
import json
import os
import sys
from dataclasses import asdict
from pathlib import Path


def _device_error(device: str) -> str | None:
    import torch

    from zoo.base.errors import first_line

    try:
        torch.ones(1, device=device).cpu()
    except (AssertionError, ImportError, RuntimeError) as error:
        return f"cannot use the device {device!r}: {first_line(error)}."
    return None


def answer(folder: Path, case: str | None, device: str) -> dict[str, object]:
    """A case's result, or with None the model's cases."""
    from zoo.base.errors import ZooError, first_line
    from zoo_conformance.cases import advisory_cases, expected_failures, list_cases, run_case

    if case is not None:
        return asdict(run_case(folder, case, device=device))
    if missing := _device_error(device):
        return {"device_error": missing}
    try:
        cases = list_cases(folder, device)
        expected, advisory = expected_failures(folder), advisory_cases(cases)
        return {"cases": cases, "expected": expected, "advisory": advisory}
    except Exception as error:
        cause = f"{type(error).__name__}: {first_line(error)}."
        return {"error": str(error) if isinstance(error, ZooError) else cause}


def main() -> None:
    """Answer requests until the input ends."""
    # What a model prints goes to standard error, and it finds no input to read.
    answers, requests = os.fdopen(os.dup(1), "w", buffering=1), os.fdopen(os.dup(0))
    os.dup2(2, 1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    sys.path[:] = json.loads(sys.argv[1])
    # At the default, the collector searches torch's many objects for cycles over and over.
    gc.set_threshold(100_000)
    for folder, case, device in map(json.loads, requests):
        print(json.dumps(answer(Path(folder), case, device), default=str), file=answers)


if __name__ == "__main__":
    main()
