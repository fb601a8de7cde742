"""Spectra of windowed white noise, with no transform at run time."""

import functools

import numpy as np
import torch
from torch import Tensor

from zoo import dsp

_BANK_FRAMES = 512
_BLOCK_FRAMES = 1024


@functools.lru_cache(maxsize=4)
def _bank(hop_length: int, lead: int, fft_size: int) -> Tensor:
    with torch.inference_mode(False):
        frames = dsp.white_noise(0, _BANK_FRAMES * 2 * hop_length, seed=0).view(_BANK_FRAMES, -1)
        # The frames are independent, so it is their powers that must add up to one.
        frames = frames * torch.hann_window(2 * hop_length, dtype=frames.dtype).sqrt()
        spectra = torch.fft.rfft(torch.nn.functional.pad(frames, (lead, 0)), fft_size)
        return torch.cat([spectra, -spectra])


def noise_spectra(
    first_frame: int, frames: int, seed: int, hop_length: int, lead: int, fft_size: int
) -> Tensor:
    """(frames, bins), which overlap-add to unit white noise. Each starts with `lead` zeros.

    Drawing and transforming fresh noise would take a third of the synthesizer's time, so the seed
    and the frame's position pick from a fixed bank instead.
    """
    bank = _bank(hop_length, lead, fft_size)
    blocks = range(first_frame // _BLOCK_FRAMES, (first_frame + frames) // _BLOCK_FRAMES + 1)
    picks = np.concatenate(
        [np.random.default_rng([block, seed]).permutation(_BLOCK_FRAMES) for block in blocks]
    )
    offset = first_frame % _BLOCK_FRAMES
    return bank.index_select(0, torch.from_numpy(picks[offset : offset + frames]))
