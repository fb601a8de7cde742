"""How long a run lasts, and how far it has come."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from zoo.base.errors import ZooError

_WARM_UP_SHARE = 0.02
_DECAY_SHARE = 0.7
_MIN_RATE_SCALE = 0.01


@dataclass
class Position:
    """How far a run has come: its steps, its seconds of training, and the index of its stage."""

    step: int = 0
    seconds: float = 0.0
    stage: int = 0
    stage_steps: dict[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Budget:
    """The limits of a run, which ends at whichever comes first. Both count from its first step."""

    steps: int | None
    minutes: float | None

    def __post_init__(self) -> None:
        for name, limit in (("steps", self.steps), ("minutes", self.minutes)):
            if limit is not None and not 0 < limit < math.inf:
                raise ZooError(f"{name} must be more than 0, not {limit}.")

    def spent(self, position: Position) -> float:
        """The share of the budget that is spent, from 0 to 1."""
        by_steps = position.step / self.steps if self.steps else 0.0
        by_time = position.seconds / (60 * self.minutes) if self.minutes else 0.0
        return min(1.0, max(by_steps, by_time))


def stage_spans(shares: Sequence[float]) -> list[tuple[float, float]]:
    """Where each stage starts and ends, as shares of the budget."""
    totals = list(itertools.accumulate(shares, initial=0.0))
    return list(itertools.pairwise(total / totals[-1] for total in totals))


def learning_rate_scale(stage_spent: float) -> float:
    """The factor on the learning rate over a stage: a warm-up, a plateau, then a linear decay."""
    ramps = min(stage_spent / _WARM_UP_SHARE, 1.0, (1 - stage_spent) / _DECAY_SHARE)
    return max(ramps, _MIN_RATE_SCALE)
