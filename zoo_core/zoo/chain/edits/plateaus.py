"""Cutting a pitch curve into the level stretches that fit it best, by dynamic programming."""

import numpy as np

MIN_FRAMES = 16
# The levels follow the curve's own range, so a singer need not be on the piano's keys.
_GRID_SEMITONES = 0.2
_TOLERANCE_SEMITONES = 1.6
"""Past this, a frame costs little more however far off it is."""


def plateau_edges(pitch: np.ndarray, weights: np.ndarray, cut_costs: np.ndarray) -> list[int]:
    """0, the cuts and the length, for the least sum of weighted misfits and costs of the cuts.

    A cut lies at a local minimum of `cut_costs`. The first stretch may be a brief consonant.
    """
    is_least = (cut_costs[1:-1] < cut_costs[:-2]) & (cut_costs[1:-1] <= cut_costs[2:])
    cuts = np.flatnonzero(is_least) + 1
    cuts = cuts[(cuts >= MIN_FRAMES // 2) & (cuts <= len(pitch) - MIN_FRAMES)]
    places = [0, *cuts.tolist(), len(pitch)]
    if len(places) == 2:
        return places
    levels = np.arange(pitch.min(), pitch.max() + _GRID_SEMITONES, _GRID_SEMITONES)
    misses = np.square((pitch[:, None] - levels) / _TOLERANCE_SEMITONES, dtype=np.float32)
    misfits = np.add.reduceat(weights[:, None] * (misses / (1 + misses)), places[:-1]).cumsum(0)
    # For each level, the cheapest start of a stretch on it, less the misfit up to that start.
    openings, starts, offered = np.zeros(len(levels)), np.zeros(len(levels), int), 1
    best, origins = [0.0], [0]
    for end, misfit in zip(places[1:], misfits, strict=True):
        while places[offered] <= end - MIN_FRAMES:
            offer = best[offered] + cut_costs[places[offered]] - misfits[offered - 1]
            starts[offer < openings] = offered
            openings, offered = np.minimum(openings, offer), offered + 1
        level = (totals := openings + misfit).argmin()
        best.append(totals[level])
        origins.append(starts[level])
    path = [len(places) - 1]
    while path[-1]:
        path.append(origins[path[-1]])
    return [places[index] for index in reversed(path)]
