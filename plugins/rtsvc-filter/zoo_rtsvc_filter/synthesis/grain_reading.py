"""Two grains' worth of reading between samples, which is all that PSOLA does to the audio.

Each output sample has two `leads`, in `STEPS` of a sample from its own time, and two `weights`.
"""

import numpy as np
import torch
from numpy import float32 as f32
from torch import Tensor
from torch.nn import functional as F

from zoo.kernels.simd import Code, Memory, vector_code

TAPS, STEPS = 16, 256


def _interpolators() -> np.ndarray:
    """(steps, taps): windowed sincs that read a step's share of a sample later."""
    offsets = np.arange(TAPS) - (TAPS // 2 - 1) - np.arange(STEPS)[:, None] / STEPS
    kernels = np.sinc(offsets) * np.i0(6 * np.sqrt(1 - (2 * offsets / TAPS) ** 2))
    return (kernels / kernels.sum(axis=1, keepdims=True)).round(12).astype(f32)


INTERPOLATORS = _interpolators()


@vector_code
def read_grains(
    code: Code, audio: Memory, leads: Memory, weights: Memory, kernels: Memory, out: Memory
) -> None:
    """Fill `out`, whose first sample is for the time of `audio[0]`: a view with its past before."""
    with code.loop(out.size) as n:
        grains = []
        for place in (n * 2, n * 2 + 1):
            lead = (leads + place).load()
            whole = lead // STEPS
            taps = (kernels + (lead - whole * STEPS) * TAPS).load(TAPS)
            weight = (weights + place).load().spread(TAPS)
            grains.append((audio + (n + whole - (TAPS // 2 - 1))).load(TAPS) * taps * weight)
        (out + n).store((grains[0] + grains[1]).summed())


def plain_read_grains(samples: Tensor, leads: Tensor, weights: Tensor, reach: int) -> Tensor:
    """`read_grains` with a gradient to `samples` (time,). No grain reads further than `reach`."""
    leads, weights = leads.to(samples.device), weights.to(samples.device)
    padded = F.pad(samples, (reach, max(0, len(leads) - len(samples)) + reach))
    times = torch.arange(len(leads), device=samples.device)[:, None]
    firsts, steps = times + leads // STEPS + reach - (TAPS // 2 - 1), leads % STEPS
    kernels = torch.from_numpy(INTERPOLATORS).to(samples)
    grains = sum(padded[firsts + tap] * kernels[steps, tap] for tap in range(TAPS))
    return (grains * weights).sum(dim=-1)
