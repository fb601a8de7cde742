"""Timing two contenders side by side, and counting their arithmetic."""

import math
import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import torch
from torch.utils.flop_counter import FlopCounterMode

Job = Callable[[], object]
Clock = Callable[[], float]


@dataclass(frozen=True)
class Contest:
    name: str
    ours: Job
    seconds: float
    """Of audio that `ours` makes."""
    peer_name: str = "real time"
    peer: Job | None = None
    peer_seconds: float | None = None
    """If a slow peer makes less."""
    operations: float | None = None
    """Of `ours`, in matrix products and FFTs."""


def seconds_taken(job: Job, clock: Clock = time.perf_counter) -> float:
    began = clock()
    job()
    return clock() - began


def speeds(
    contest: Contest, rounds: int, clock: Clock = time.perf_counter
) -> list[tuple[float, float]]:
    """Ours and the peer's, after a warm-up. They take turns, so that both meet the same machine."""
    peer, peer_seconds = contest.peer, contest.peer_seconds or contest.seconds
    found = [
        (
            contest.seconds / seconds_taken(contest.ours, clock),
            peer_seconds / seconds_taken(peer, clock) if peer else 1,
        )
        for _ in range(1 + rounds)
    ]
    return found[1:]


def with_spread(values: list[float]) -> str:
    """The median, the least and the most."""
    middle = statistics.median(values)
    digits = 0 if middle >= 20 else 1 if middle >= 3 else 2
    return f"{middle:.{digits}f} ({min(values):.{digits}f} to {max(values):.{digits}f})"


def matrix_product_rate() -> float:
    """Operations a second in float32, at the best of several tries."""
    matrix = torch.randn(1024, 1024)
    return 2 * 1024**3 / min(seconds_taken(lambda: matrix @ matrix) for _ in range(12))


def _fft_operations(shape: torch.Size, *_: Any, out_shape: torch.Size, **__: Any) -> int:
    real = max(shape, out_shape, key=lambda sizes: sizes[-1])
    return round(2.5 * math.prod(real) * math.log2(real[-1]))


def count_operations(plain: Job) -> float:
    """Of a job that runs in torch alone, as one in float64 does."""
    transforms = dict.fromkeys((torch.ops.aten._fft_r2c, torch.ops.aten._fft_c2r), _fft_operations)
    with FlopCounterMode(display=False, custom_mapping=transforms) as counter:
        plain()
    return counter.get_total_flops()
