"""Noise that depends on a seed and a position, and on nothing else."""

import functools

import numpy as np
import torch
from torch import Tensor

_BLOCK_SAMPLES = 8192


@functools.lru_cache(maxsize=128)
def _block(stream: int, number: int, seed: int) -> np.ndarray:
    """Kept, as every take starts with the same ones, and overlapping chunks share some."""
    return np.random.default_rng([stream, number, seed]).standard_normal(_BLOCK_SAMPLES, np.float32)


def white_noise(start: int, length: int, seed: int, stream: int = 0) -> Tensor:
    """Samples `start` to `start + length` of an endless unit Gaussian noise, shape (length,).

    Chunks of a long file thus get the noise that one pass would, and no global state is touched.
    """
    first, last = start // _BLOCK_SAMPLES, (start + length) // _BLOCK_SAMPLES
    blocks = [_block(stream, number, seed) for number in range(first, last + 1)]
    offset = start - first * _BLOCK_SAMPLES
    return torch.from_numpy(np.concatenate(blocks)[offset : offset + length])
