"""A stage's batches, step by step, which worker processes may draw ahead."""

import itertools
import logging
import os
import sys
import warnings
from collections.abc import Generator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from torch.utils.data import DataLoader, Dataset, default_collate

from zoo.base.errors import ZooError, first_line
from zoo.base.processes import become_worker, usable_cores
from zoo.training.recipe import Batch, Recording, Stage

Drawn = tuple[Batch, int]
"""A batch, and the seed for its objective."""
# Each keeps two batches in shared memory.
_MAX_DEFAULT_WORKERS = 12
# For launching kernels and for pinning batches.
_CORES_KEPT = 2
_log = logging.getLogger(__name__)


def chosen_workers(asked: int | None, device: torch.device) -> int:
    """The workers of one training process. By default, the cores that a GPU leaves idle."""
    # Only a fork shares the recordings, and takes functions that cannot be pickled.
    can_fork = sys.platform == "linux"
    if asked is not None and asked < 0:
        raise ZooError(f"workers must be 0 or more, not {asked}.")
    if asked and not can_fork:
        raise ZooError("workers need Linux. Leave that option out.")
    if asked is not None or device.type == "cpu" or not can_fork:
        return asked or 0
    cores = usable_cores() // int(os.environ.get("LOCAL_WORLD_SIZE", 1))
    return max(1, min(cores - _CORES_KEPT, _MAX_DEFAULT_WORKERS))


class StageBatches(Dataset[Any]):
    """For each step, a batch from each of `shards`. The seed, step and shard's number fix it."""

    def __init__(self, stage: Stage, shards: Mapping[int, Sequence[Recording]], seed: int) -> None:
        self.stage, self.shards, self.seed = stage, shards, seed

    def draw(self, step: int, shard: int) -> Drawn:
        """One batch, in this process."""
        random = np.random.default_rng([self.seed, step, shard])
        seed = int(random.integers(2**63))
        # For a recipe that uses torch's generator after all. The objective must get other numbers.
        torch.default_generator.manual_seed(seed ^ 1)
        batch = self.stage.draw_batch(self.shards[shard], random)
        if self.stage.prefetch:  # laid out as a worker's is, or sums would round differently
            batch = {name: values.contiguous() for name, values in batch.items()}
        return batch, seed

    def __getitem__(self, step: int) -> list[Drawn] | str:
        """In a worker: the step's batches in shared memory, or why there are none."""
        try:
            drawn = [self.draw(step, shard) for shard in self.shards]
            # Copied here, because a queue that finds shared memory full drops them in silence.
            return [
                ({name: default_collate([values])[0] for name, values in batch.items()}, seed)
                for batch, seed in drawn
            ]
        except Exception as error:
            return first_line(error)

    def _drawn_here(self, step: int) -> Generator[Drawn, None, None]:
        return (self.draw(step, shard) for shard in self.shards)

    def _mended(self, first_step: int, ahead: Any) -> Generator[Any, None, None]:
        """Draw again what a worker could not, so that an error is raised as it is without one."""
        has_warned = False
        for step, found in enumerate(ahead, first_step):
            drawn = list(self._drawn_here(step)) if isinstance(found, str) else found
            if drawn is not found and not has_warned:
                has_warned = True
                _log.warning("a worker failed, which slows training. Try fewer: %s.", found)
            yield drawn

    @contextmanager
    def from_step(
        self, first_step: int, workers: int, device: torch.device
    ) -> Generator[Any, None, None]:
        """Gives an endless iterator over each step's batches. Leaving it ends the workers."""
        if not (workers and self.stage.prefetch):
            yield map(self._drawn_here, itertools.count(first_step))
            return
        # Before the fork, so that the workers share whatever the first draw has cached.
        first = list(self._drawn_here(first_step))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "This DataLoader will create")
            loader = DataLoader(
                self,
                batch_size=None,
                sampler=itertools.count(first_step + 1),
                num_workers=workers,
                pin_memory=device.type == "cuda",
                worker_init_fn=lambda _: become_worker(),
                multiprocessing_context="fork",
            )
            ahead: Any = iter(loader)
        try:
            yield itertools.chain([first], self._mended(first_step + 1, ahead))
        except (RuntimeError, ConnectionError, EOFError) as error:
            # torch raises this from a signal handler, wherever the step has got to.
            if isinstance(error, RuntimeError) and "DataLoader worker" not in str(error):
                raise
            if all(worker.is_alive() for worker in ahead._workers):
                raise
            raise ZooError(
                "a worker was killed, perhaps for lack of memory. Repeat the command with fewer "
                "--workers: it resumes."
            ) from error
        finally:
            # Left to the collector, they would live as long as a notebook keeps the traceback.
            ahead._shutdown_workers()
