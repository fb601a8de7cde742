"""What both VTF nets do to turn their outputs into the gains of the filters' bands."""

import torch
from torch import Tensor

from zoo_mbexwn.specs import HIGH_BANDS

HEAD_SCALE = 0.3
"""It slows the last layer, whose early steps otherwise undo a good start."""
VOICING_BIAS = 2.0
"""Added to the F0 net's logit of voicing, which a VTF net cannot overrule: a spectral loss likes a
flat pulse train better than noise, and would make fricatives buzz."""


def limited(nepers: Tensor, most: float = 6.0) -> Tensor:
    """A correction that levels off smoothly at `most` nepers."""
    return most * torch.tanh(nepers / most)


def with_high_bands(gains: Tensor, nepers: float = 0.0) -> Tensor:
    """Log gains (..., bands), with their top carried on upwards and raised so much."""
    top = gains[..., -3:].mean(dim=-1, keepdim=True)
    top = top + nepers if nepers else top
    return torch.cat([gains, top.expand(*top.shape[:-1], HIGH_BANDS)], dim=-1)
