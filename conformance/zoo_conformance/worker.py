"""The process that runs the checks, so that a crash or a hang costs only one of them.

It reads a folder and a case from each line of its input, and answers with a line. Both are JSON.
"""

import gc
import json
import os
import sys
from dataclasses import asdict
from pathlib import Path


def answer(folder: Path, case: str | None) -> dict[str, object]:
    """A case's result, or with None the model's cases."""
    from zoo.base.errors import ZooError, first_line
    from zoo_conformance.cases import advisory_cases, expected_failures, list_cases, run_case

    if case is not None:
        return asdict(run_case(folder, case))
    try:
        cases = list_cases(folder)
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
    for folder, case in map(json.loads, requests):
        print(json.dumps(answer(Path(folder), case), default=str), file=answers)


if __name__ == "__main__":
    main()
