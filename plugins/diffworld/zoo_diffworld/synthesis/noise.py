"""Spectra of windowed white noise, with no transform at run time."""

import functools

import numpy as np
import torch

from zoo import dsp

_BANK_FRAMES = 512
_BLOCK_FRAMES = 2 * _BANK_FRAMES


@functools.lru_cache(maxsize=4)
def noise_bank(hop_length: int, lead: int, fft_size: int) -> np.ndarray:
    """(rows, 2, bins): real and imaginary parts that in any order overlap-add to unit white noise.

    Each starts `lead` late. Fresh noise would take longer than all the rest of the synthesis.
    """
    with torch.inference_mode(False):
        frames = dsp.white_noise(0, _BANK_FRAMES * 2 * hop_length, seed=0).view(_BANK_FRAMES, -1)
        # The frames are independent, so it is their powers that must add up to one.
        frames = frames * torch.hann_window(2 * hop_length, dtype=frames.dtype).sqrt()
        spectra = torch.fft.rfft(torch.nn.functional.pad(frames, (lead, 0)), fft_size)
        return torch.stack([spectra.real, spectra.imag], dim=1).numpy()


@functools.lru_cache(maxsize=8)
def _shuffled(block: int, seed: int) -> np.ndarray:
    return np.random.default_rng([block, seed]).permutation(_BLOCK_FRAMES)


def noise_picks(first_frame: int, frames: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Each frame's row of the bank and its sign, from the seed and the position alone."""
    blocks = range(first_frame // _BLOCK_FRAMES, (first_frame + frames) // _BLOCK_FRAMES + 1)
    picks = [_shuffled(block, seed) for block in blocks]
    signs, rows = np.divmod(
        np.concatenate(picks)[first_frame % _BLOCK_FRAMES :][:frames], _BANK_FRAMES
    )
    return rows, 1 - 2 * signs
