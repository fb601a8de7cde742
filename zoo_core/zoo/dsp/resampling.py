"""Sample-rate conversion that passes gradients."""

import math
from typing import Any

import numpy as np
import soxr
import torch
from torch import Tensor

_LEAD_SAMPLES = 256


class _Soxr(torch.autograd.Function):
    """soxr's filter is linear and symmetric, so its adjoint is the conversion the other way."""

    @staticmethod
    def forward(ctx: Any, samples: Tensor, from_rate: int, to_rate: int, length: int) -> Tensor:
        ctx.way_back = (to_rate, from_rate, samples.shape[1])
        # Trailing zeros make soxr give at least `length` samples, however it rounds.
        missing = max(0, int((length + 2) * from_rate / to_rate) + 2 - samples.shape[1])
        # Leading zeros, a whole number at both rates, keep the ringing that soxr's inner stages
        # drop before the first sample. Without it the filter is not symmetric there.
        common_hz = math.gcd(from_rate, to_rate)
        periods = math.ceil(_LEAD_SAMPLES * common_hz / min(from_rate, to_rate))
        lead, skipped = periods * from_rate // common_hz, periods * to_rate // common_hz
        # Only its highest quality works in double precision.
        quality = "VHQ" if samples.dtype == torch.float64 else "HQ"
        rows = [
            soxr.resample(np.pad(row, (lead, missing)), from_rate, to_rate, quality)[skipped:][
                :length
            ]
            for row in samples.detach().cpu().numpy()
        ]
        return torch.from_numpy(np.stack(rows)).to(samples.device)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, None, None, None]:
        to_rate, from_rate, _ = ctx.way_back
        return _Soxr.apply(gradient, *ctx.way_back) * (to_rate / from_rate), None, None, None


def resample(samples: Tensor, from_rate: int, to_rate: int, length: int | None = None) -> Tensor:
    """Convert (batch, time) with no delay, to `length` samples: by default, enough to cover it."""
    if length is None:
        length = -(-samples.shape[1] * to_rate // from_rate)
    if from_rate != to_rate:
        return _Soxr.apply(samples, from_rate, to_rate, length)
    if length <= samples.shape[1]:
        return samples[:, :length]
    return torch.nn.functional.pad(samples, (0, length - samples.shape[1]))
