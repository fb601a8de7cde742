"""Spectra of windowed white noise, with no transform at run time."""

import numpy as np
import torch
from torch import Tensor

from zoo import dsp
from zoo.authoring import constant

_BANK_FRAMES = 512
_BLOCK_FRAMES = 2 * _BANK_FRAMES


def noise_bank(hop_length: int, lead: int, fft_size: int) -> Tensor:
    """(rows, 2, bins): real and imaginary parts that in any order overlap-add to unit white noise.

    Each starts `lead` late. Fresh noise would take longer than all the rest of the synthesis.
    """
    frames = dsp.white_noise(0, _BANK_FRAMES * 2 * hop_length, seed=0).view(_BANK_FRAMES, -1)
    # The frames are independent, so it is their powers that must add up to one.
    frames = frames * torch.hann_window(2 * hop_length, dtype=frames.dtype).sqrt()
    spectra = torch.fft.rfft(torch.nn.functional.pad(frames, (lead, 0)), fft_size)
    return torch.stack([spectra.real, spectra.imag], dim=1)


def _shuffled(block: int, seed: int) -> Tensor:
    order = np.random.default_rng([block, seed]).permutation(_BLOCK_FRAMES)
    signs, rows = np.divmod(order, _BANK_FRAMES)
    return torch.from_numpy(np.stack([rows, 1 - 2 * signs]))


def _picks(first_frame: int, frames: int, high: int, low: int, like: Tensor) -> Tensor:
    blocks = range(first_frame // _BLOCK_FRAMES, (first_frame + frames) // _BLOCK_FRAMES + 1)
    picks = torch.cat(
        [constant(_shuffled, own, high * 2**32 + low, like=like) for own in blocks], 1
    )
    return picks.narrow(1, first_frame % _BLOCK_FRAMES, frames).clone()


# A step of a graph, which a new seed need not compile again. A seed takes two of its numbers.
_traced_picks = torch.library.custom_op(
    "zoo_diffworld::noise_picks", _picks, mutates_args=(), tags=(torch.Tag.cudagraph_unsafe,)
)
_traced_picks.register_fake(
    lambda first_frame, frames, high, low, like: like.new_empty(2, frames, dtype=torch.int64)
)


def noise_picks(first_frame: int, frames: int, seed: int, like: Tensor) -> Tensor:
    """(2, frames): each frame's row of the bank and its sign, from the seed and position alone."""
    pick = _traced_picks if torch.compiler.is_dynamo_compiling() else _picks
    return pick(first_frame, frames, seed // 2**32, seed % 2**32, like.new_empty(0))
