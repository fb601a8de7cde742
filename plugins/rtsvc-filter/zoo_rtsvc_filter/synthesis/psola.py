"""The stream's PSOLA on a whole take. Its grains are planned by `fast/psola.py` in either case."""

import math

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional as F

from zoo.authoring import constant, uploaded
from zoo.kernels.dispatch import needs_plain_path
from zoo.kernels.rows import as_array
from zoo_rtsvc_filter.fast.grain_reading import (
    INTERPOLATORS,
    NO_GRAIN,
    STEPS,
    TAPS,
    Reading,
    read_grains,
)
from zoo_rtsvc_filter.fast.psola import new_grains, plan_take, reach_samples


def _interpolators() -> Tensor:
    return torch.from_numpy(INTERPOLATORS)


def _plain_means(padded: Tensor, spans: Tensor, reach: int) -> Tensor:
    """Those of the two grains at each sample, (time, 2)."""
    begins = spans[:, 1] != NO_GRAIN
    (lead, half), starts = spans[begins].T, begins.nonzero()[:, 0]
    first = (lead - half).ceil().long()
    widths = (lead + half).ceil().long() - first
    owners = torch.repeat_interleave(widths)
    places = torch.arange(len(owners), device=spans.device)
    places = places + (first + widths - widths.cumsum(dim=0))[owners]
    weights = (1 + (math.pi * (places - lead[owners]) / half[owners]).cos()).to(padded)
    total, weight = (
        padded.new_zeros(len(starts)).index_add(0, owners, values)
        for values in (weights * padded[reach + starts[owners] + places], weights)
    )
    return F.pad(total / (weight + 1e-9), (2, 0)).unfold(0, 2, 1)[begins.cumsum(dim=0)]


def _plain_read_grains(samples: Tensor, reading: Reading, reach: int) -> Tensor:
    """`read_grains` with a gradient to `samples` (time,). No grain reads further than `reach`."""
    leads, weights, spans = (uploaded(torch.from_numpy(part), samples.device) for part in reading)
    padded = F.pad(samples, (reach, max(0, len(leads) - len(samples)) + reach))
    times = torch.arange(len(leads), device=samples.device)[:, None]
    firsts, steps = times + leads // STEPS + reach - (TAPS // 2 - 1), leads % STEPS
    kernels = constant(_interpolators, like=samples)
    grains = sum(padded[firsts + tap] * kernels[steps, tap] for tap in range(TAPS))
    return ((grains - _plain_means(padded, spans, reach)) * weights).sum(dim=-1)


def shift_by_psola(samples: Tensor, controls: tuple[Tensor, ...], sample_rate: int) -> Tensor:
    """Shift a whole take (time,) as a stream would, up to the last frame of the `Controls`.

    Gradients reach only the samples.
    """
    arrays = tuple(as_array(values.float()) for values in controls)
    reading, reach = plan_take(arrays, sample_rate, new_grains()), reach_samples(sample_rate)
    if needs_plain_path(samples):
        return _plain_read_grains(samples, reading, reach)
    out = np.empty(len(reading[0]), np.float32)
    padded = np.pad(as_array(samples), (reach, reach + max(0, len(out) - len(samples))))
    read_grains(padded, reach, reading, np.zeros(2), out)
    return torch.from_numpy(out)
