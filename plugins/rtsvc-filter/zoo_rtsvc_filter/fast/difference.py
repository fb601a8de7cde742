"""`networks/difference.py` a step at a time, in compiled loops."""

import math
from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from zoo.kernels.jit import compiled, exact, summing
from zoo.kernels.math import sigmoid, tanh
from zoo_rtsvc_filter.fast.constants import (
    CENTRES_HZ,
    EDGE_BANDS,
    FIT_FORGETTING,
    FIT_SHARPNESS,
    FORMANT_BANDS,
    HALF_SURE_STEPS,
    HELD_CHANGE,
    HIGH_NOTE_HZ,
    KEPT,
    KNOWN_STEPS,
    LOG_RATIOS,
    MAX_BALANCE,
    MAX_BOOST,
    MAX_CUT,
    MEASURED_SHARE,
    NEW_CHANGE,
    OPENING_STEPS,
    PAUSE_LOUDNESS,
    PHRASE_FORGETTING,
    RECENT_FORGETTING,
    UNKNOWN_KEPT,
    VOWEL_FORGETTING,
    band_positions,
    broadening,
)
from zoo_rtsvc_filter.fast.rows import LOUDNESS, OCTAVES, SHAPE, VOICED
from zoo_rtsvc_filter.fast.vectors import level_of, running_mean, shape_of, total
from zoo_rtsvc_filter.specs import FILTER_BANDS

Array = np.ndarray
_CENTRES_HZ, _LOG_RATIOS = CENTRES_HZ.float().numpy(), LOG_RATIOS.numpy()
_BROADENING = broadening().numpy()
_FIT_POSITIONS = band_positions(
    CENTRES_HZ[FORMANT_BANDS].float() / LOG_RATIOS.exp()[:, None]
).numpy()
_FIRST_FORMANT_BAND, (_RATIOS, _FIT_BANDS) = FORMANT_BANDS.start, _FIT_POSITIONS.shape
_NEAR_VOWEL, _BALANCE = range(2)


class Sums(NamedTuple):
    """What is kept from step to step."""

    formant_fit: Array
    opening: Array
    recent: Array
    phrase: Array
    levels: Array
    gains: Array


def new_sums() -> Sums:
    """Those before the first step."""
    fit = np.zeros(_RATIOS * (_FIT_BANDS + 1) + 1)
    return Sums(
        fit,
        np.zeros(1),
        np.zeros(OCTAVES + 1),
        np.zeros(2),
        np.zeros(2),
        np.zeros(FILTER_BANDS, f32),
    )


@exact
def _at(mel: Array, hz: float, below: int) -> tuple[f32, int]:
    """`mel` at a frequency, and the band below that. The search starts at `below`."""
    while below < FILTER_BANDS - 2 and hz >= _CENTRES_HZ[below + 1]:
        below += 1
    share = (f32(hz) - _CENTRES_HZ[below]) / (_CENTRES_HZ[below + 1] - _CENTRES_HZ[below])
    return mel[below] + min(max(share, f32(0)), f32(1)) * (mel[below + 1] - mel[below]), below


@exact
def _warped(mel: Array, ratio: f32) -> Array:
    out, below = mel.copy(), 0
    for band in range(FILTER_BANDS if ratio != 1 else 0):
        out[band], below = _at(mel, _CENTRES_HZ[band] / ratio, below)
    return out


@summing
def _mean_square(values: Array) -> f32:
    found = f32(0)
    for n in range(len(values)):
        found += values[n] * values[n]
    return found / f32(len(values))


@exact
def _fit_weight(row: Array, sums: Sums) -> float:
    voiced, content = np.float64(row[VOICED]), row[:OCTAVES]
    weight = voiced * min(max(row[LOUDNESS] + 1.2, 0), 1)
    recent = running_mean(sums.recent, content, voiced, RECENT_FORGETTING * voiced, 1e-6)
    newness = (_mean_square(content - recent) - HELD_CHANGE) / (NEW_CHANGE - HELD_CHANGE)
    sums.opening[0] += weight
    return weight * min(max(1 - sums.opening[0] / OPENING_STEPS, newness, 0), 1)


@compiled
def formant_ratio(own: Array, target: Array, row: Array, kept: Sums) -> f32:
    """The stretch that has so far best laid the source's formants on the target's."""
    weight, sums = _fit_weight(row, kept), kept.formant_fit
    values = np.zeros(_RATIOS * (_FIT_BANDS + 1), f32)
    for ratio in range(_RATIOS if weight else 0):
        gaps = values[ratio * _FIT_BANDS : (ratio + 1) * _FIT_BANDS]
        for band in range(_FIT_BANDS):
            below = min(int(_FIT_POSITIONS[ratio, band]), FILTER_BANDS - 2)
            share = _FIT_POSITIONS[ratio, band] - f32(below)
            moved = own[below] + share * (own[below + 1] - own[below])
            gaps[band] = target[_FIRST_FORMANT_BAND + band] - moved
        gaps -= total(gaps) / f32(_FIT_BANDS)
        values[ratio - _RATIOS] = _mean_square(gaps)
    means = running_mean(sums, values, weight, FIT_FORGETTING * weight, 1e-6)
    sureness, scores = sums[-1] / (sums[-1] + HALF_SURE_STEPS), np.empty(_RATIOS)
    for ratio in range(_RATIOS):
        colour = _mean_square(means[ratio * _FIT_BANDS : (ratio + 1) * _FIT_BANDS])
        miss = max(means[ratio - _RATIOS] - colour, 0) + 1e-3
        scores[ratio] = -FIT_SHARPNESS * sureness * math.log(miss)
    chances = np.exp(scores - scores.max())
    return f32(math.exp(sureness * (chances * _LOG_RATIOS).sum() / chances.sum()))


@exact
def level_balance(own: Array, target: Array, row: Array, sums: Sums) -> f32:
    """How much the target raises this sound over its neighbours."""
    loudness, voiced, levels = row[LOUDNESS], row[VOICED], sums.levels
    changes, weight = np.full(1, level_of(target) - level_of(own), f32), voiced * 100.0**loudness
    mean = running_mean(sums.phrase, changes, weight, PHRASE_FORGETTING * voiced, 1e-12)
    change = changes[0] - mean[0]
    change -= max(change, f32(0)) * sigmoid(f32(-10 * (loudness + 0.7)))
    levels[_NEAR_VOWEL] = math.exp(-VOWEL_FORGETTING) * levels[_NEAR_VOWEL] + voiced
    balance = min(levels[_NEAR_VOWEL], 1) * MAX_BALANCE * math.tanh(change / MAX_BALANCE)
    levels[_BALANCE] = KEPT * levels[_BALANCE] + (1 - KEPT) * balance
    return f32(levels[_BALANCE])


@compiled
def _broadened(change: Array) -> Array:
    out = np.zeros(FILTER_BANDS, f32)
    for source in range(FILTER_BANDS):
        for band in range(FILTER_BANDS):
            out[band] += change[source] * _BROADENING[source, band]
    return out


@exact
def timbre_filter(
    own: Array, target: Array, row: Array, between: f32, mix: f32, shift: f32, speed: f32
) -> Array:
    """The gains that take the shifted source `mix` of the way, with its formants at `shift`."""
    if not row[VOICED]:
        between = speed = f32(1)
    own = own + f32(MEASURED_SHARE) * _broadened(row[SHAPE:] - shape_of(own.copy()))
    change = shape_of(target.copy()) - shape_of(_warped(own, between))
    change = change if row[VOICED] else _broadened(change)
    share = sigmoid(f32(5 * (row[LOUDNESS] - PAUSE_LOUDNESS)))
    for band in range(FILTER_BANDS):
        bound = f32(MAX_BOOST) if change[band] > 0 else f32(MAX_CUT)
        change[band] = bound * tanh(share * change[band] / bound)
    wanted = _warped(row[SHAPE:], between**mix * shift) + mix * _warped(change, shift)
    return shape_of(wanted) - shape_of(_warped(row[SHAPE:], speed))


@exact
def finish(gains: Array, target_hz: float, table: Array, smoothed: Array) -> None:
    """Move the `smoothed` gains on towards these, within their limits. `table` is the voice's."""
    if target_hz > HIGH_NOTE_HZ:
        at_note = _at(gains, target_hz, 0)[0]
        for band in range(np.searchsorted(_CENTRES_HZ, target_hz)):
            gains[band] = min(gains[band], at_note)
    gains[0], gains[-1] = min(gains[0], f32(0)), gains[-EDGE_BANDS:].mean()
    known = min((table[-2, -1] + table[-1, -1]) / KNOWN_STEPS, 1)
    kept = f32(UNKNOWN_KEPT + (KEPT - UNKNOWN_KEPT) * known)
    for band in range(FILTER_BANDS):
        gain = min(max(gains[band], f32(-MAX_CUT)), f32(MAX_CUT))
        smoothed[band] = kept * smoothed[band] + (f32(1) - kept) * gain
