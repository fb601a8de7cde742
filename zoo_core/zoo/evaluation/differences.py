"""How far two models lie apart on one measure, and how much of that may be the choice of files."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from zoo.evaluation.measures import Score

_CONFIDENCE = 0.95


@functools.cache
def _student_factor(degrees: int) -> float:
    """The two-sided quantile of Student's t, from its density over arctan(t / sqrt(degrees))."""
    angles = (np.arange(100_000) + 0.5) * (math.pi / 2 / 100_000)
    mass = np.cumsum(np.cos(angles) ** (degrees - 1))
    return math.sqrt(degrees) * math.tan(angles[np.searchsorted(mass, _CONFIDENCE * mass[-1])])


def difference(scores: Sequence[Score], baseline: Sequence[Score]) -> dict[str, Any] | None:
    """One figure less the other, on the files that both have, or None if there are none.

    `margin` is half of its 95% confidence interval, by the jackknife over files. For a mean that is
    the paired t-test's. One file gives no margin.
    """
    pairs = zip(scores, baseline, strict=False)  # a measure that failed has no scores
    shared = [(own, other) for own, other in pairs if own and other and own[1] and other[1]]
    if not shared:
        return None
    totals, weights = np.array(shared, float).transpose(2, 1, 0)
    figures = totals.sum(axis=1) / weights.sum(axis=1)
    found = {"difference": float(figures[0] - figures[1]), "margin": None, "files": len(shared)}
    if len(shared) > 1:
        left_out = (totals.sum(axis=1)[:, None] - totals) / (weights.sum(axis=1)[:, None] - weights)
        error = math.sqrt((len(shared) - 1) * np.var(left_out[0] - left_out[1]))
        found["margin"] = _student_factor(len(shared) - 1) * error
    return found
