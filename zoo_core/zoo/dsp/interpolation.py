"""Interpolation over time and over frequency."""

import numpy as np
import torch
from torch import Tensor

from zoo.base.devices import constant
from zoo.dsp.arguments import Signal, takes


def _ramp(factor: int, device: torch.device | None = None) -> Tensor:
    return torch.arange(factor, dtype=torch.float64, device=device) / factor


def frame_ramp(factor: int, like: Tensor) -> Tensor:
    """How far into its frame each of `factor` steps lies, from 0 to under 1."""
    if torch.compiler.is_dynamo_compiling():  # where `factor` may vary
        return _ramp(factor, like.device).to(like.dtype)
    return constant(_ramp, factor, like=like)


@takes(values=Signal("frames"), factor=int)
def upsample_frames(values: Tensor, factor: int) -> Tensor:
    """Interpolate (batch, frames, ...) linearly to (batch, frames * factor, ...).

    The last frame is held. Time is axis 1, as in a feature, unless there is only one axis.
    """
    if values.ndim == 1:
        return upsample_frames(values[None], factor)[0]
    following = torch.cat([values[:, 1:], values[:, -1:]], dim=1)
    ramp = frame_ramp(factor, values).view(factor, *[1] * (values.ndim - 2))
    return values.unsqueeze(2).addcmul((following - values).unsqueeze(2), ramp).flatten(1, 2)


@takes(known=Signal("known", flat=True), wanted=Signal("wanted", flat=True))
def interpolation_matrix(known: Tensor, wanted: Tensor) -> Tensor:
    """The matrix (known, wanted) that interpolates between rising positions and holds the ends."""
    rows = [np.interp(wanted.numpy(), known.numpy(), row) for row in np.eye(len(known))]
    return torch.from_numpy(np.stack(rows)).float()


@takes(spectra=Signal("bins"), positions=Signal("points"))
def sample_bins(spectra: Tensor, positions: Tensor) -> Tensor:
    """Read (..., bins) linearly at fractional positions (..., points), in bins. The ends are held.

    The positions may be float64, which a long signal needs.
    """
    if positions.ndim > spectra.ndim:
        spectra = spectra.expand(*positions.shape[:-1], -1)
    positions = positions.clamp(0, spectra.shape[-1] - 1)
    # A NaN must reach the output, where it is reported, and not become a wild index.
    below = positions.long().clamp(0, spectra.shape[-1] - 2)
    fractions = (positions - below).to(spectra.dtype)
    low, high = (
        spectra.gather(-1, index.expand(*spectra.shape[:-1], -1)) for index in (below, below + 1)
    )
    return low.lerp(high, fractions)


@takes(a=Signal(), b=Signal(), c=Signal(), d=Signal(), x=Signal())
def catmull_rom(a: Tensor, b: Tensor, c: Tensor, d: Tensor, x: Tensor) -> Tensor:
    """The Catmull-Rom cubic through four evenly spaced values, from `b` at `x` = 0 to `c` at 1."""
    return b + 0.5 * x * (c - a + x * (2 * a - 5 * b + 4 * c - d + x * (3 * (b - c) + d - a)))
