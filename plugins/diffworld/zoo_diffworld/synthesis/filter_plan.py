"""Where the synthesizer's filters lie, and all else about them that gets no gradient."""

import math

import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import Call
from zoo.authoring import constant
from zoo_diffworld.fast.filtering import FilterPlan
from zoo_diffworld.specs import fft_size
from zoo_diffworld.synthesis.noise import noise_bank, noise_picks

_FILTER_RATE = 100
# Room before the window, for what a filter has that is not causal.
_FFT_SIZE_PER_LEAD = 8
# Wide enough that every frame counts, and no wider, as averaging blurs onsets.
_AVERAGING_HOPS = 0.625


def start_sample(call: Call, sample_rate: int) -> int:
    """Where the call's chunk starts in the whole signal."""
    # `torch.compile` cannot multiply fractions, and traces only whole signals.
    return round(call.start_seconds * sample_rate) if call.start_seconds.numerator else 0


def _averaging(positions: Tensor, reach: float, frames: int) -> tuple[Tensor, Tensor]:
    """The frames (positions, taps) around each position, and their weights under a triangle."""
    taps = torch.arange(1 - math.ceil(reach), math.ceil(reach) + 1, device=positions.device)
    index = positions.floor()[:, None] + taps
    weights = (reach - (index - positions[:, None]).abs()).relu()
    return index.clamp(0, frames - 1).long(), weights / weights.sum(dim=1, keepdim=True)


def _window(hop: int, lead: int, size: int) -> Tensor:
    return F.pad(torch.hann_window(2 * hop, dtype=torch.float64), (lead, size - lead - 2 * hop))


def plan_filters(like: Tensor, frame_rate: int, sample_rate: int, call: Call) -> FilterPlan:
    """Place the filters for the frames of `like`, from the call's start, seed and gains."""
    frames = like.shape[1]
    size, hop = fft_size(sample_rate), sample_rate // _FILTER_RATE
    length, lead = -(-frames * sample_rate // frame_rate), size // _FFT_SIZE_PER_LEAD
    # Filters lie on a grid of the whole signal, so that chunks agree.
    start = start_sample(call, sample_rate)
    first_filter, offset = start // hop, start % hop
    count = (offset + length - 1) // hop + 2
    steps = torch.arange(count, dtype=torch.float64, device=like.device)
    centres = (steps * hop - offset) * frame_rate / sample_rate
    index, weights = _averaging(
        centres, max(1.0, _AVERAGING_HOPS * frame_rate / _FILTER_RATE), frames
    )
    rows, signs = noise_picks(first_filter, count, call.options.get("seed", 0), like)
    return FilterPlan(
        rates=(frame_rate, sample_rate),
        before=lead + hop + offset,
        length=length,
        padded_length=(count - 1) * hop + size,
        hop=hop,
        lead=lead,
        window=constant(_window, hop, lead, size, like=like) * call.options.get("harmonic_gain", 1),
        frames=index,
        weights=weights.to(like),
        noise_bank=constant(noise_bank, hop, lead, size, like=like),
        noise_rows=rows,
        noise_gains=signs.to(like) * call.options.get("noise_gain", 1),
    )
