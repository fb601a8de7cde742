"""Sample-rate conversion that passes gradients."""

import itertools
import math
from typing import Any

import numpy as np
import soxr
import torch
from torch import Tensor

from zoo.base.scratch import blocks, joined

_LEAD_SAMPLES = 256
_WHOLE_SAMPLES = 2**17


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

        def converted(row: Tensor) -> np.ndarray:
            before, after = (np.zeros(count, row.numpy().dtype) for count in (lead, missing))
            stream = soxr.ResampleStream(from_rate, to_rate, 1, before.dtype, quality)
            if row.shape[1] <= _WHOLE_SAMPLES:
                whole = np.concatenate((before, row.numpy()[0], after))
                return stream.resample_chunk(whole, True)[None]
            own = (block[0].contiguous().numpy() for block in blocks(row))
            pieces = itertools.chain([before], own, [after])
            made = (stream.resample_chunk(piece, piece is after) for piece in pieces)
            return joined(torch.from_numpy(piece)[None] for piece in made).numpy()

        kept = slice(skipped, skipped + length)
        rows = [converted(row)[:, kept] for row in samples.detach().cpu().split(1)]
        batch = rows[0] if len(rows) == 1 else np.concatenate(rows)
        return torch.from_numpy(batch).to(samples.device)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, None, None, None]:
        to_rate, from_rate, _ = ctx.way_back
        return _Soxr.apply(gradient, *ctx.way_back) * (to_rate / from_rate), None, None, None


def resample(samples: Tensor, from_rate: int, to_rate: int, length: int | None = None) -> Tensor:
    """Convert (batch, time) with no delay, to `length` samples: by default, enough to cover it."""
    if length is None:
        length = -(-samples.shape[1] * to_rate // from_rate)
    if from_rate != to_rate and not samples.is_meta:
        return _Soxr.apply(samples, from_rate, to_rate, length)
    if length <= samples.shape[1]:
        return samples[:, :length]
    padding = samples.new_zeros(len(samples), length - samples.shape[1])
    return joined(itertools.chain(blocks(samples), [padding]))
