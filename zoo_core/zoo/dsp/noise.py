"""Noise that depends on a seed and a position, and on nothing else."""

import numpy as np
import torch
from torch import Tensor

_BLOCK_SAMPLES = 8192


def white_noise(start: int, length: int, seed: int, stream: int = 0) -> Tensor:
    """Samples `start` to `start + length` of an endless unit Gaussian noise, shape (length,).

    Chunks of a long file thus get the noise that one pass would, and no global state is touched.
    """
    first, last = start // _BLOCK_SAMPLES, (start + length) // _BLOCK_SAMPLES
    blocks = [
        np.random.default_rng([stream, block, seed]).standard_normal(_BLOCK_SAMPLES, np.float32)
        for block in range(first, last + 1)
    ]
    offset = start - first * _BLOCK_SAMPLES
    return torch.from_numpy(np.concatenate(blocks)[offset : offset + length])
