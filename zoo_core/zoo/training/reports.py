"""The steps' losses, which stay on the device until a report reads them all at once."""

import statistics
from collections import defaultdict
from collections.abc import Iterable, Mapping

import torch
from torch import Tensor

from zoo.base.errors import ZooError

_MAX_SKIPPED_STEPS = 20


class Reports:
    """Collects the losses of one stage, and notices when it has diverged."""

    def __init__(self) -> None:
        self._unread: list[tuple[int, Mapping[str, Tensor], Tensor]] = []
        self._unlogged: dict[str, list[float]] = defaultdict(list)
        self._skipped_in_a_row = 0

    def add(self, step: int, losses: Mapping[str, Tensor], is_skipped: Tensor) -> None:
        """Keep a step's scalars where they are."""
        self._unread.append((step, losses, is_skipped))

    def read(self) -> dict[str, float]:
        """Wait for the device once, and give the latest losses."""
        unread, self._unread, latest = self._unread, [], {}
        scalars = [
            own for _, losses, is_skipped in unread for own in (*losses.values(), is_skipped)
        ]
        values = iter(torch.stack(scalars).tolist() if scalars else ())
        for step, losses, _ in unread:
            latest = {name: next(values) for name in losses}
            for name, loss in latest.items():
                self._unlogged[name].append(loss)
            self._skipped_in_a_row = self._skipped_in_a_row + 1 if next(values) else 0
            if self._skipped_in_a_row >= _MAX_SKIPPED_STEPS:
                raise ZooError(
                    f"training diverged: {_MAX_SKIPPED_STEPS} gradients in a row were not finite, "
                    f"at step {step}. Lower the learning rate."
                )
        return latest

    def take_unlogged(self) -> dict[str, list[float]]:
        """Every loss that has been read since the last call."""
        unlogged, self._unlogged = self._unlogged, defaultdict(list)
        return unlogged


def pooled_means(parts: Iterable[Mapping[str, list[float]]]) -> dict[str, float]:
    """Each loss's mean over the steps of all processes."""
    pooled: dict[str, list[float]] = defaultdict(list)
    for part in parts:
        for name, values in part.items():
            pooled[name] += values
    return {name: statistics.fmean(values) for name, values in pooled.items()}
