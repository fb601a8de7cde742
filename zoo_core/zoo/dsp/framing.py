"""Frames at a rate that need not divide the sample rate."""

import torch
from torch import Tensor
from torch.nn import functional as F


def centred_frames(samples: Tensor, sample_rate: int, frame_rate: int, width: int) -> Tensor:
    """Cut (batch, time) into (batch, frames, width).

    Frame `i` is centred at or just before its time, `i / frame_rate` seconds.
    """
    count = 1 + samples.shape[1] * frame_rate // sample_rate
    padded = F.pad(samples, (width // 2, width - width // 2))
    if sample_rate % frame_rate == 0:
        return padded.unfold(1, width, sample_rate // frame_rate)
    starts = torch.arange(count, device=samples.device) * sample_rate // frame_rate
    return padded[:, starts[:, None] + torch.arange(width, device=samples.device)]
