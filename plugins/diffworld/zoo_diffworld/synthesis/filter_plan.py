"""Where the synthesizer's filters lie, and all else about them that gets no gradient."""

import functools
import math

import numpy as np
from numpy import float32 as f32

from zoo import Call
from zoo_diffworld.fast.filtering import FilterPlan
from zoo_diffworld.specs import fft_size
from zoo_diffworld.synthesis.noise import noise_bank, noise_picks

Array = np.ndarray
_FILTER_RATE = 100
# Room before the window, for what a filter has that is not causal.
_FFT_SIZE_PER_LEAD = 8
# Wide enough that every frame counts, and no wider, as averaging blurs onsets.
_AVERAGING_HOPS = 0.625


def _averaging(positions: Array, reach: float, frames: int) -> tuple[Array, Array]:
    """The frames around each position, and their weights under a triangle."""
    # With the taps first, NumPy's loops are long ones.
    index = np.floor(positions) + np.arange(1 - math.ceil(reach), math.ceil(reach) + 1)[:, None]
    weights = np.maximum(reach - np.abs(index - positions), 0)
    weights /= weights.sum(axis=0)
    index = np.minimum(np.maximum(index, 0), frames - 1)
    return index.T.astype(np.int64, order="C"), weights.T.astype(f32, order="C")


@functools.lru_cache(maxsize=4)
def _window(hop: int, lead: int, size: int) -> Array:
    return np.pad(np.hanning(2 * hop + 1)[:-1], (lead, size - lead - 2 * hop)).astype(f32)


def plan_filters(frames: int, frame_rate: int, sample_rate: int, call: Call) -> FilterPlan:
    """Place the filters for so many frames, from the call's start, seed and gains."""
    size, hop = fft_size(sample_rate), sample_rate // _FILTER_RATE
    length, lead = -(-frames * sample_rate // frame_rate), size // _FFT_SIZE_PER_LEAD
    # Filters lie on a grid of the whole signal, so that chunks agree.
    first_filter, offset = divmod(round(call.start_seconds * sample_rate), hop)
    count = (offset + length - 1) // hop + 2
    centres = (np.arange(count) * hop - offset) * frame_rate / sample_rate
    index, weights = _averaging(
        centres, max(1.0, _AVERAGING_HOPS * frame_rate / _FILTER_RATE), frames
    )
    rows, signs = noise_picks(first_filter, count, call.options.get("seed", 0))
    return FilterPlan(
        rates=(frame_rate, sample_rate),
        before=lead + hop + offset,
        length=length,
        padded_length=(count - 1) * hop + size,
        hop=hop,
        lead=lead,
        window=_window(hop, lead, size) * f32(call.options.get("harmonic_gain", 1)),
        frames=index,
        weights=weights,
        noise_bank=noise_bank(hop, lead, size),
        noise_rows=rows,
        noise_gains=signs.astype(f32) * f32(call.options.get("noise_gain", 1)),
    )
