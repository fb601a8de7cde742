"""Cutting a signal into frames, and adding frames up."""

import torch
from torch import Tensor
from torch.nn import functional as F

from zoo.base.errors import BadValue
from zoo.dsp.arguments import Signal, takes


@takes(samples=Signal("time", rows=True), sample_rate=int, frame_rate=int, width=int)
def centred_frames(samples: Tensor, sample_rate: int, frame_rate: int, width: int) -> Tensor:
    """Cut (..., time) into (..., frames, width), at a rate that need not divide its own.

    Frame `i` is centred at or just before its time, `i / frame_rate` seconds.
    """
    count = 1 + samples.shape[1] * frame_rate // sample_rate
    padded = F.pad(samples, (width // 2, width - width // 2))
    if sample_rate % frame_rate == 0:
        return padded.unfold(1, width, sample_rate // frame_rate)
    starts = torch.arange(count, device=samples.device) * sample_rate // frame_rate
    return padded[:, starts[:, None] + torch.arange(width, device=samples.device)]


@takes(
    frames=Signal("frames", "width", rows=True), hop_length=int, window=Signal("width", flat=True)
)
def overlap_add(frames: Tensor, hop_length: int, window: Tensor | None = None) -> Tensor:
    """Sum frames (..., frames, width), placed `hop_length` apart, into (..., time)."""
    batch, count, width = frames.shape
    if window is not None and window.shape[0] != width:
        raise BadValue(f"overlap_add needs a window as long as a frame, not of {len(window)}.")
    length = (count - 1) * hop_length + width
    if not frames.is_cpu or torch.compiler.is_dynamo_compiling():
        # One kernel, as in `torch.istft`. On a CPU it goes sample by sample.
        weighted = frames if window is None else frames * window
        return torch.ops.aten.unfold_backward(weighted, (batch, length), 1, width, hop_length)
    hops = frames.split(hop_length, dim=-1)
    weights = (frames.new_ones(width) if window is None else window).split(hop_length)
    total = frames.new_zeros(batch, count + len(hops) - 1, hop_length)
    for offset, (hop, weight) in enumerate(zip(hops, weights, strict=True)):
        total.narrow(1, offset, count).narrow(2, 0, len(weight)).addcmul_(hop, weight)
    return total.view(batch, -1).narrow(1, 0, length)
