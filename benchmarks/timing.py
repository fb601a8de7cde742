"""Timing contenders side by side."""

import statistics
import time
from collections.abc import Callable, Mapping


def speeds(
    contenders: Mapping[str, Callable[[], object]], seconds: float, repeats: int
) -> dict[str, float]:
    """From median times after a warm-up. They take turns, so that all meet the same machine."""
    times: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(1 + repeats):
        for name, run in contenders.items():
            began = time.perf_counter()
            run()
            times[name].append(time.perf_counter() - began)
    return {name: seconds / statistics.median(taken[1:]) for name, taken in times.items()}
