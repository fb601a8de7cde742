"""Interpolation over time and over frequency."""

import numpy as np
import torch
from torch import Tensor

from zoo.dsp.arguments import Signal, takes


@takes(values=Signal("frames"), factor=int)
def upsample_frames(values: Tensor, factor: int) -> Tensor:
    """Interpolate (batch, frames, ...) linearly to (batch, frames * factor, ...).

    The last frame is held. Time is axis 1, as in a feature, unless there is only one axis.
    """
    if values.ndim == 1:
        return upsample_frames(values[None], factor)[0]
    following = torch.cat([values[:, 1:], values[:, -1:]], dim=1)
    ramp = torch.arange(factor, dtype=values.dtype, device=values.device) / factor
    ramp = ramp.view(factor, *[1] * (values.ndim - 2))
    return (values.unsqueeze(2) + (following - values).unsqueeze(2) * ramp).flatten(1, 2)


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
    below = positions.detach().nan_to_num().floor().clamp(max=spectra.shape[-1] - 2)
    index = below.long().expand(*spectra.shape[:-1], -1)
    fractions = (positions - below).to(spectra.dtype)
    return torch.lerp(spectra.gather(-1, index), spectra.gather(-1, index + 1), fractions)


@takes(a=Signal(), b=Signal(), c=Signal(), d=Signal(), x=Signal())
def catmull_rom(a: Tensor, b: Tensor, c: Tensor, d: Tensor, x: Tensor) -> Tensor:
    """The Catmull-Rom cubic through four evenly spaced values, from `b` at `x` = 0 to `c` at 1."""
    return b + 0.5 * x * (c - a + x * (2 * a - 5 * b + 4 * c - d + x * (3 * (b - c) + d - a)))
