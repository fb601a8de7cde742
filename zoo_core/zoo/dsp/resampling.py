"""Sample-rate conversion that passes gradients. Every device uses soxr's filter."""

import itertools
import math
from typing import Any

import numpy as np
import soxr
import torch
from torch import Tensor
from torch.nn import functional as F

from zoo.base.devices import constant
from zoo.base.scratch import blocks, joined
from zoo.dsp.arguments import Signal, takes

_LEAD_SAMPLES = 256
_WHOLE_SAMPLES = 2**17
# At the lower rate. Past them, soxr's filter holds less than 1e-13 of its energy.
_REACH_SAMPLES = 112
# Rates with no large common divisor need more phases than are worth a table.
_MAX_TABLE_VALUES = 2**22


def _by_soxr(samples: Tensor, from_rate: int, to_rate: int, length: int) -> Tensor:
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


@torch.library.custom_op("zoo::soxr", mutates_args=(), tags=(torch.Tag.cudagraph_unsafe,))
def _traced_soxr(samples: Tensor, from_rate: int, to_rate: int, length: int) -> Tensor:
    return _by_soxr(samples, from_rate, to_rate, length).clone(
        memory_format=torch.contiguous_format
    )


_traced_soxr.register_fake(lambda samples, _, __, length: samples.new_empty(len(samples), length))


class _Soxr(torch.autograd.Function):
    """soxr's filter is linear and symmetric, so its adjoint is the conversion the other way."""

    @staticmethod
    def forward(ctx: Any, samples: Tensor, from_rate: int, to_rate: int, length: int) -> Tensor:
        ctx.way_back = (to_rate, from_rate, samples.shape[1])
        convert = _traced_soxr if torch.compiler.is_dynamo_compiling() else _by_soxr
        return convert(samples, from_rate, to_rate, length)

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, None, None, None]:
        to_rate, from_rate, _ = ctx.way_back
        return _Soxr.apply(gradient, *ctx.way_back) * (to_rate / from_rate), None, None, None


def _steps(from_rate: int, to_rate: int) -> tuple[int, int, int]:
    """How many samples in give how many out, and how many before and after those they read."""
    common_hz = math.gcd(from_rate, to_rate)
    reach = -(-_REACH_SAMPLES * from_rate // min(from_rate, to_rate))
    # With a step as long as the reach, the frames hold the signal only three times over.
    periods = -(-reach * common_hz // from_rate)
    return periods * from_rate // common_hz, periods * to_rate // common_hz, reach


def _polyphase_filters(from_rate: int, to_rate: int, dtype: torch.dtype) -> Tensor:
    """soxr as a matrix (reach + step in + reach, step out), measured with impulses."""
    step_in, step_out, reach = _steps(from_rate, to_rate)
    impulses = F.pad(torch.eye(step_in + 2 * reach, dtype=dtype), (step_in - reach, 0))
    return _by_soxr(impulses, from_rate, to_rate, 2 * step_out)[:, step_out:].contiguous()


def _by_matrix(samples: Tensor, from_rate: int, to_rate: int, length: int) -> Tensor:
    step_in, step_out, reach = _steps(from_rate, to_rate)
    filters = constant(_polyphase_filters, from_rate, to_rate, samples.dtype, like=samples)
    after = -(-length // step_out) * step_in + reach - samples.shape[1]
    frames = F.pad(samples, (reach, after)).unfold(1, len(filters), step_in)
    return (frames @ filters).flatten(1)[:, :length]


@takes(samples=Signal("time", rows=True), from_rate=int, to_rate=int)
def resample(samples: Tensor, from_rate: int, to_rate: int, length: int | None = None) -> Tensor:
    """Convert (..., time) with no delay, to `length` samples: by default, enough to cover it."""
    if length is None:
        length = -(-samples.shape[1] * to_rate // from_rate)
    if from_rate != to_rate:
        step_in, step_out, reach = _steps(from_rate, to_rate)
        if samples.is_cpu or (step_in + 2 * reach) * max(step_in, step_out) > _MAX_TABLE_VALUES:
            return _Soxr.apply(samples, from_rate, to_rate, length)
        return _by_matrix(samples, from_rate, to_rate, length)
    if length <= samples.shape[1]:
        return samples[:, :length]
    padding = samples.new_zeros(len(samples), length - samples.shape[1])
    return joined(itertools.chain(blocks(samples), [padding]))
