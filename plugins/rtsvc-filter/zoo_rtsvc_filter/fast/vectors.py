"""Small loops over vectors, which numba's own slices and reductions do many times slower."""

import math

import numpy as np
from numpy import float32 as f32

from zoo.dsp import MIN_VOICED_HZ
from zoo.kernels.jit import compiled, exact, inlined, summing
from zoo.kernels.math import bounded_exp, log
from zoo.kernels.simd import Code, Memory, vector_code
from zoo_rtsvc_filter.specs import FRAME_RATE

Array = np.ndarray
_LANES = 8
_LOG_100 = math.log(100)


@exact
def centre_of(frame: int, sample_rate: int) -> int:
    """The sample on which a frame is centred."""
    return frame * sample_rate // FRAME_RATE


@exact
def hop_before(frame: int, sample_rate: int) -> int:
    """How many samples a Synth makes for a frame: those since the last one's centre."""
    return centre_of(frame, sample_rate) - centre_of(max(frame - 1, 0), sample_rate)


@vector_code
def _copy_lanes(code: Code, values: Memory, out: Memory) -> None:
    with code.loop(out.size // _LANES) as step:
        (out + step * _LANES).store((values + step * _LANES).load(_LANES))


@exact
def copy(values: Array, out: Array) -> None:
    """Copy as many values as both arrays hold. They may overlap, if `out` starts first."""
    count = min(len(values), len(out))
    _copy_lanes(values, out[:count])
    for n in range(count - count % _LANES, count):
        out[n] = values[n]


@compiled
def peak(values: Array) -> f32:
    """The largest magnitude. A float's bits rise with it, and whole numbers' maximum vectorizes."""
    bits, most = values.view(np.int32), np.int32(0)
    for n in range(len(bits)):
        most = max(most, np.int32(bits[n] & np.int32(0x7FFFFFFF)))
    return np.int32(most).view(f32)


@summing
def total(values: Array) -> f32:
    """The sum."""
    found = f32(0)
    for n in range(len(values)):
        found += values[n]
    return found


@compiled
def add(values: Array, out: Array) -> Array:
    """Add `values` to the start of `out`, and return `out`."""
    for n in range(len(values)):
        out[n] += values[n]
    return out


@summing
def level_of(mel: Array) -> f32:
    """`timbre.level` of one frame (bands,)."""
    most, power = mel.max(), f32(0)
    for band in range(len(mel)):
        power += bounded_exp(f32(_LOG_100) * (mel[band] - most))
    return f32(most + math.log(power / len(mel)) / _LOG_100)


@exact
def shape_of(mel: Array) -> Array:
    """`timbre.shape` of one frame (bands,), in place."""
    level = level_of(mel)
    for band in range(len(mel)):
        mel[band] -= level
    return mel


@inlined
def soft_floor(value: f32, floor: float) -> f32:
    """`value`, kept above `floor` by a softplus with a beta of 4."""
    lifted = f32(4) * (value - f32(floor))
    return f32(floor) + (max(lifted, f32(0)) + log(f32(1) + bounded_exp(-abs(lifted)))) / f32(4)


@exact
def running_mean(
    sums: Array, values: Array, weight: float, forgetting: float, prior: float
) -> Array:
    """A step of `Memory.running_mean`. The float64 `sums` end with that of the weights."""
    kept, means = math.exp(-forgetting), np.empty(len(values), f32)
    sums[-1] = kept * sums[-1] + weight
    scale = 1 / (sums[-1] + prior)
    for n in range(len(values)):
        sums[n] = kept * sums[n] + weight * values[n]
        means[n] = scale * sums[n]
    return means


@exact
def pitch_inputs(f0_hz: float) -> tuple[f32, f32]:
    """`zoo.parts.layers.pitch_inputs` of one frame."""
    return (f32(math.log2(f0_hz / 220)), f32(1)) if f0_hz > MIN_VOICED_HZ else (f32(0), f32(0))
