"""`networks/compact/band_gains.py` as one compiled loop."""

import numpy as np
from numpy import float32 as f32

from zoo.kernels.jit import borrowed, compiled, inlined
from zoo.kernels.math import exp, log, tanh
from zoo_mbexwn.networks.compact.band_gains import (
    LOG_MEL_OF_NOISE,
    MAX_CORRECTION_NEPERS,
    MAX_IMBALANCE_NEPERS,
    PERIODICITY_BIAS,
    VOICING_BIAS,
)
from zoo_mbexwn.specs import BANDS, FILTER_BANDS, SUBFRAMES

Array = np.ndarray


@inlined
def _limited(value: f32, limit: float) -> f32:
    return f32(limit) * tanh(value * f32(1 / limit))


@compiled
def _between(mel: Array, frame: int, later: int, share: f32, lift: f32, out: Array) -> None:
    for band in range(BANDS):
        out[band] = mel[frame, band] + share * (mel[later, band] - mel[frame, band]) + lift
    out[BANDS:] = out[BANDS - 3 : BANDS].mean()


@compiled
def fast_band_gains(
    outputs: Array, mel: Array, envelope: Array, level: Array, voicing: Array
) -> Array:
    """`band_gains` for one row, which gives (2, subframes, FILTER_BANDS). It checks no shapes."""
    out, outputs = np.empty((2, len(outputs), FILTER_BANDS), f32), borrowed(outputs)
    for step in range(len(outputs)):
        frame, share = step // SUBFRAMES, f32(step % SUBFRAMES / SUBFRAMES)
        later, harmonic, noise = min(frame + 1, len(mel) - 1), out[0, step], out[1, step]
        gain = level[frame] + share * (level[later] - level[frame])
        odds = exp(-voicing[step] - f32(VOICING_BIAS))
        gain -= f32(0.5) * log(f32(1) + odds)
        _between(envelope, frame, later, share, gain, harmonic)
        _between(mel, frame, later, share, gain - f32(LOG_MEL_OF_NOISE), noise)
        row = outputs[step]
        for band in range(FILTER_BANDS):
            correction = _limited(row[band], MAX_CORRECTION_NEPERS)
            imbalance = _limited(row[FILTER_BANDS + band], MAX_IMBALANCE_NEPERS)
            noisy = exp(-row[2 * FILTER_BANDS + band] - f32(PERIODICITY_BIAS))
            harmonic[band] += correction - f32(0.5) * log(f32(1) + noisy)
            noise[band] += correction + imbalance + f32(0.5) * log(noisy / (f32(1) + noisy) + odds)
    return out
