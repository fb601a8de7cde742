"""Noise that depends on a seed and a position, and on nothing else."""

import functools
from numbers import Integral

import numpy as np
import torch
from torch import Tensor

from zoo.base.devices import constant
from zoo.base.errors import BadValue

_BLOCK_SAMPLES = 8192


@functools.lru_cache(maxsize=128)
def _block(stream: int, number: int, seed: int) -> np.ndarray:
    """Kept, as every take starts with the same ones, and overlapping chunks share some."""
    return np.random.default_rng([stream, number, seed]).standard_normal(_BLOCK_SAMPLES, np.float32)


def white_noise(start: int, length: int, seed: int, stream: int = 0) -> Tensor:
    """Samples `start` to `start + length` of an endless unit Gaussian noise, shape (length,).

    Chunks of a long file thus get the noise that one pass would, and no global state is touched.
    """
    if not all(isinstance(own, Integral) and own >= 0 for own in (start, length, seed, stream)):
        raise BadValue("white_noise needs start, length, seed and stream as whole numbers from 0.")
    first, last = start // _BLOCK_SAMPLES, (start + length) // _BLOCK_SAMPLES
    blocks = [_block(stream, number, seed) for number in range(first, last + 1)]
    offset = start - first * _BLOCK_SAMPLES
    return torch.from_numpy(np.concatenate(blocks)[offset : offset + length])


def _kept_noise(start: int, length: int, seed: int, stream: int, like: Tensor) -> Tensor:
    if like.is_cpu:
        return white_noise(start, length, seed, stream).to(like)
    first, last = start // _BLOCK_SAMPLES, (start + length) // _BLOCK_SAMPLES
    whole = first * _BLOCK_SAMPLES, (last + 1 - first) * _BLOCK_SAMPLES - 1
    kept = constant(white_noise, *whole, seed, stream, like=like)
    return kept[start - whole[0] :][:length].clone()


@torch.library.custom_op("zoo::noise", mutates_args=(), tags=(torch.Tag.cudagraph_unsafe,))
def _traced_noise(
    start: int, length: int, high: int, low: int, stream: int, like: Tensor
) -> Tensor:
    """A step of a graph, which a new seed need not compile again. A seed takes two numbers."""
    return _kept_noise(start, length, high * 2**32 + low, stream, like)


_traced_noise.register_fake(lambda start, length, high, low, stream, like: like.new_empty(length))


def noise_like(start: int, length: int, seed: int, stream: int, like: Tensor) -> Tensor:
    """`white_noise` with the type and device of `like`. Every device gets the same values."""
    if torch.compiler.is_dynamo_compiling():
        return _traced_noise(start, length, seed // 2**32, seed % 2**32, stream, like.new_empty(0))
    return _kept_noise(start, length, seed, stream, like)
