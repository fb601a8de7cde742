"""The process that runs the checks, so that a crash or a hang costs only one of them.

It reads the name of a case from each line of its input, and answers with a line of JSON.
"""

import json
import os
import sys
from dataclasses import asdict
from pathlib import Path


def main() -> None:
    # What a model prints goes to standard error, and it finds no input to read.
    answers, requests = os.fdopen(os.dup(1), "w", buffering=1), os.fdopen(os.dup(0))
    os.dup2(2, 1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    folder, sys.path[:] = Path(sys.argv[1]), json.loads(sys.argv[2])

    from zoo.errors import ZooError, first_line
    from zoo_conformance.cases import expected_failures, list_cases, run_case

    try:
        greeting = {"cases": list_cases(folder), "expected": expected_failures(folder)}
    except Exception as error:
        cause = f"{type(error).__name__}: {first_line(error)}."
        greeting = {"error": str(error) if isinstance(error, ZooError) else cause}
    print(json.dumps(greeting, default=str), file=answers)
    for line in requests:
        print(json.dumps(asdict(run_case(folder, line.strip()))), file=answers)


if __name__ == "__main__":
    main()
