"""Finding the frames whose pitch the integers cannot decide, and computing those in floats.

They are few, so torch would spend longer on its calls than on their work.
"""

import numpy as np
from numpy import float32 as f32

from zoo.kernels.jit import borrowed, compiled, exact, summing
from zoo.kernels.math import sigmoid
from zoo_mbexwn.fast.convnext import Norm, mix_frames, normalize

Array = np.ndarray
Dense = tuple[Array, Array]
"""A layer's weight and bias."""
Block = tuple[Dense, Norm, Dense, Dense]
"""What mixes frames, the norm, and the layers that expand and contract."""
# Three times the RMS error of the integer path, between two logits of one hill and of two.
_TIE_LOGITS, _FAR_TIE_LOGITS = 0.0015, 0.005
_HARMLESS_HZ = 0.1


@exact
def _mean_hz(logits: Array, peak: int, scale: tuple[int, float, float]) -> float:
    (reach, lowest_hz, log_step), total, moment = scale, 0.0, 0.0
    for offset in range(-reach, reach + 1):
        near = min(max(peak + offset, 0), len(logits) - 1)
        weight = np.exp(logits[near] - logits[peak])
        total, moment = total + weight, moment + weight * near
    return lowest_hz * np.exp(log_step * moment / total)


@exact
def near_ties(logits: Array, peaks: Array, scale: tuple[int, float, float]) -> Array:
    """The frames of (frames, subframes, classes) in which another pitch is almost as likely.

    `peaks` are the likeliest classes. `scale` is how many classes to each side are averaged, the
    first class in Hz, and the logarithm of the step between two.
    """
    logits, is_tied = borrowed(logits), np.zeros(len(logits), np.bool_)
    for frame, subframe in np.ndindex(peaks.shape):
        own, peak = logits[frame, subframe], peaks[frame, subframe]
        least = own[peak] - f32(_FAR_TIE_LOGITS)
        for rival in range(len(own)):
            if own[rival] > least and rival != peak:
                is_far = abs(rival - peak) > scale[0]
                if is_far or own[peak] - own[rival] < _TIE_LOGITS:
                    change_hz = _mean_hz(own, rival, scale) - _mean_hz(own, peak, scale)
                    is_tied[frame] |= abs(change_hz) > _HARMLESS_HZ
    return np.flatnonzero(is_tied)


@summing
def _dense(rows: Array, layer: Dense) -> Array:
    """Three rows and three outputs go together, so that a loaded value serves three sums."""
    out = np.empty((len(rows), len(layer[1])), f32)
    rows, (weight, bias) = borrowed((rows, layer))
    for k in range(0, len(bias), 3):
        k1, k2 = min(k + 1, len(bias) - 1), min(k + 2, len(bias) - 1)
        u, v, w = weight[k], weight[k1], weight[k2]
        for r in range(0, len(rows), 3):
            r1, r2 = min(r + 1, len(rows) - 1), min(r + 2, len(rows) - 1)
            a, b, c = rows[r], rows[r1], rows[r2]
            au = av = aw = bu = bv = bw = cu = cv = cw = f32(0)
            for n in range(len(u)):
                au, av, aw = au + a[n] * u[n], av + a[n] * v[n], aw + a[n] * w[n]
                bu, bv, bw = bu + b[n] * u[n], bv + b[n] * v[n], bw + b[n] * w[n]
                cu, cv, cw = cu + c[n] * u[n], cv + c[n] * v[n], cw + c[n] * w[n]
            out[r, k], out[r, k1], out[r, k2] = au + bias[k], av + bias[k1], aw + bias[k2]
            out[r1, k], out[r1, k1], out[r1, k2] = bu + bias[k], bv + bias[k1], bw + bias[k2]
            out[r2, k], out[r2, k1], out[r2, k2] = cu + bias[k], cv + bias[k1], cw + bias[k2]
    return out


@compiled
def _silu(values: Array) -> None:
    for n in range(len(values)):
        values[n] *= sigmoid(values[n])


def convnext_at(
    embed: Dense, blocks: list[Block], last: Norm, head: Dense, stacked: Array, frames: Array
) -> Array:
    """`convnext` in floats, for a few rising `frames`, with only the work that they need."""
    step = blocks[0][0][0].shape[-1] // 2 if blocks else 0
    reach = step * len(blocks)
    distances = np.full(len(stacked), reach + 1)
    around = np.arange(-reach, reach + 1)
    places = (frames[:, None] + around).clip(0, len(stacked) - 1)
    np.minimum.at(distances, places.ravel(), np.tile(abs(around), len(frames)))
    is_kept = distances <= reach
    hidden = _dense(stacked[is_kept], embed)
    for mix, norm, expand, contract in blocks:
        # End to end, each stretch still holds all that its inner frames read.
        mix_frames(hidden, *mix, mixed := np.empty_like(hidden))
        distances, reach = distances[is_kept], reach - step
        is_kept = distances <= reach
        normalize(mixed := mixed[is_kept], norm)
        _silu((wide := _dense(mixed, expand)).reshape(-1))
        hidden = hidden[is_kept] + _dense(wide, contract)
    normalize(hidden, last)
    return _dense(hidden, head)
