"""Mending a tracker's errors: a multiple or a fraction of the pitch, and a pitch in a breath."""

import itertools

import numpy as np

HARMONICS = np.arange(1, 13)
_FACTORS = np.array([2, 3, 4, 5])
# No voice moves so far in a step. In octaves, as the other distances are.
_JUMP, _FAR_BELOW, _NEAR = 0.3, 0.5, 0.15
_CONTEXT_STEPS, _STRAY_STEPS = 200, 12
_MAX_BETWEEN = 0.4
_LOWEST_FORMANT_HZ, _MIN_HARMONIC_SHARE = 300, 0.63
_HISS_HZ, _HISS_DB = 700, 6
_BREATH_STEPS = 60
_WEAK_AND_FAR = ((12, 1.2), (20, 0.6))
"""Decibels under the singing nearby, and octaves from it."""


def weakness_between(amplitudes: np.ndarray) -> np.ndarray:
    """From (steps, `HARMONICS`), how weak the rest are beside each 2nd, 3rd, 4th and 5th."""
    is_multiple = HARMONICS[:, None] % _FACTORS == 0
    multiples, rest = (amplitudes @ (own / own.sum(axis=0)) for own in (is_multiple, ~is_multiple))
    return (rest / (multiples + 1e-20)).clip(max=2).astype(np.float32)


def harmonic_share(spectra: np.ndarray, pitch_bins: np.ndarray) -> np.ndarray:
    """Of the power (steps, bins) in the span of the `HARMONICS`, the share that lies on them."""
    sums = spectra.cumsum(axis=1)

    def between(low: np.ndarray, high: np.ndarray) -> np.ndarray:
        below, above = (
            np.take_along_axis(sums, edge.clip(0, sums.shape[1] - 1).astype(int), axis=1)
            for edge in (low, high)
        )
        return (above - below).sum(axis=1)

    pitch = pitch_bins[:, None]
    whole = between(0.6 * pitch, (HARMONICS[-1] + 0.5) * pitch)
    return between(HARMONICS * pitch - 1.5, HARMONICS * pitch + 1.5) / (whole + 1e-20)


def _pieces(octaves: np.ndarray) -> list[slice]:
    cuts = np.flatnonzero(np.abs(np.diff(octaves)) > _JUMP) + 1
    edges = [0, *cuts.tolist(), len(octaves)]
    return [slice(*span) for span in itertools.pairwise(edges) if octaves[span[0]]]


def _around(piece: slice) -> slice:
    return slice(max(0, piece.start - _CONTEXT_STEPS), piece.stop + _CONTEXT_STEPS)


def with_octaves_mended(hz: np.ndarray, between: np.ndarray) -> np.ndarray:
    """`hz` has a step every 10 ms, and `between` is the `weakness_between` of its harmonics."""
    octaves = np.log2(np.maximum(hz, 1))
    # A stretch far below its surroundings, most of whose harmonics are missing, is too low.
    for piece in _pieces(octaves):
        ratios = between[piece].mean(axis=0)
        if ratios.min() < _MAX_BETWEEN:
            around = octaves[_around(piece)]
            below = np.percentile(around[around > 0], 60) - octaves[piece].mean()
            misses = np.where(ratios < _MAX_BETWEEN, np.abs(below - np.log2(_FACTORS)), np.inf)
            if below > _FAR_BELOW and misses.min() < below:
                octaves[piece] += np.log2(_FACTORS[misses.argmin()])
    # A short stretch that a longer one jumps to or from by a whole ratio is that one's.
    shifts = np.log2([*_FACTORS[:3], *1 / _FACTORS[:3]])
    pieces = _pieces(octaves)
    for before, after in itertools.pairwise(pieces):
        short, long = sorted((before, after), key=lambda piece: piece.stop - piece.start)
        if before.stop == after.start and short.stop - short.start <= _STRAY_STEPS:
            gap = (octaves[after.start] - octaves[after.start - 1]) * (1 if long is after else -1)
            if (misses := np.abs(gap - shifts)).min() < _NEAR:
                octaves[short] += shifts[misses.argmin()]
    return np.where(hz > 0, 2**octaves, 0)


def without_resonances(hz: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Without each stretch that is only a formant, which rings in a whisper or a creak.

    A formant is wider than a harmonic, so its `harmonic_share` is low.
    """
    kept = hz.copy()
    for piece in _pieces(np.log2(np.maximum(hz, 1))):
        if hz[piece].mean() > _LOWEST_FORMANT_HZ and shares[piece].mean() < _MIN_HARMONIC_SHARE:
            kept[piece] = 0
    return kept


def without_breaths(hz: np.ndarray, level_db: np.ndarray, hiss_db: np.ndarray) -> np.ndarray:
    """Without each brief stretch that is a whistling "sh", or weak and far from its neighbours."""
    octaves, kept = np.log2(np.maximum(hz, 1)), hz.copy()
    level_db = np.where(hz > 0, level_db, -np.inf)
    for piece in _pieces(octaves):
        if piece.stop - piece.start > _BREATH_STEPS:
            continue
        around, own_db = _around(piece), level_db[piece].mean()
        is_breath = hiss_db[piece].mean() > own_db + _HISS_DB and hz[piece].mean() > _HISS_HZ
        for under_db, far_octaves in _WEAK_AND_FAR:
            louder = octaves[around][level_db[around] > own_db + under_db]
            is_far = np.abs(louder - octaves[piece].mean()) > far_octaves
            is_breath |= len(louder) > _STRAY_STEPS and is_far.mean() > 0.8
        if is_breath:
            kept[piece] = 0
    return kept
