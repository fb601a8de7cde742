"""The one-pole filter, with gradients and no loop over samples."""

import math

import torch
from torch import Tensor

# A block's weights span at most this many factors of e, well inside float64's range.
_BLOCK_NEPERS = 200


def one_pole(values: Tensor, decay: float, state: Tensor | None = None) -> Tensor:
    """`y[t] = decay * y[t - 1] + values[t]` along axis 1 of (batch, time, channels), in float64."""
    length = min(values.shape[1], max(1, int(_BLOCK_NEPERS / -math.log(decay))))
    fades = decay ** torch.arange(1, length + 1, dtype=torch.float64, device=values.device)[:, None]
    last, blocks = 0 if state is None else state[:, None].double(), []
    for block in values.split(length, dim=1):
        fade = fades[: block.shape[1]]
        blocks.append(fade * (last + (block.double() / fade).cumsum(dim=1)))
        last = blocks[-1][:, -1:]
    return torch.cat(blocks, dim=1)
