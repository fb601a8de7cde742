"""A pitch network's weights and tables, laid out for its compiled loops."""

import functools
import weakref
from typing import cast

import numpy as np
import torch
from torch import Tensor, nn

from zoo.kernels.banded_matmul import Layout, layout_of
from zoo.kernels.dispatch import tensors_of
from zoo.kernels.fft import plan_fft
from zoo_diffworld.analysis.pitch_evidence import evidence_tables, log_bands
from zoo_diffworld.analysis.pitch_network import CandidateBlock, CandidateScorer
from zoo_diffworld.fast.pitch import SPECTRUM_BINS, Tables, block_frames, embed_frames
from zoo_diffworld.fast.pitch_sizes import (
    BINS,
    FFT_SIZE,
    HOP,
    WINDOWS,
)

Array = np.ndarray
_LONGEST = max(WINDOWS)


@functools.cache
def _tables(is_causal: bool) -> Tables:
    windows = np.stack([np.pad(torch.hann_window(n), (0, _LONGEST - n)) for n in WINDOWS])
    starts = (_LONGEST - np.array(WINDOWS)) // (1 if is_causal else 2)
    harmonics, lags, taper = (table.numpy() for table in evidence_tables())
    return windows, starts, harmonics, lags, taper


def weights_array(weights: Tensor) -> Array:
    """A contiguous float32 copy on the CPU."""
    return np.array(weights.float().numpy(force=True), order="C")


class CandidateLoops:
    """A network's arguments for the loops. Called, it is an offline one's `candidates`."""

    def __init__(self, network: CandidateScorer) -> None:
        def layout(layer: nn.Linear) -> Layout:
            return layout_of(layer.weight.detach().float().cpu().T)

        def bias(layer: nn.Linear) -> Array:
            return weights_array(layer.bias.repeat(BINS))

        place = weights_array(network.places() + network.expand.bias)
        layers = layout(network.expand), place, layout(network.contract), bias(network.contract)
        plans = plan_fft(FFT_SIZE), plan_fft(FFT_SIZE // 2)
        self.embedding = plans, _tables(network.is_causal), layers
        self.blocks = tuple(
            (
                block.spread.dilation[0],
                (
                    weights_array(block.spread.weight[:, 0].permute(1, 2, 0)),
                    weights_array(block.rivals.weight.T),
                    weights_array(block.rivals.bias + cast(Tensor, block.spread.bias)),
                    layout(block.mix),
                    bias(block.mix),
                ),
            )
            for block in cast(list[CandidateBlock], network.blocks)
        )

    def __call__(self, padded: Array) -> tuple[Tensor, Tensor]:
        """The features and the bands of each long window that fits in `padded` (time,)."""
        powers = torch.empty(1 + (len(padded) - _LONGEST) // HOP, SPECTRUM_BINS)
        hidden = embed_frames(*self.embedding, padded, powers.numpy())
        for block in self.blocks:
            hidden = block_frames(hidden, *block)
        return torch.from_numpy(hidden)[None, :, 1:-1].contiguous(), log_bands(powers)[None]


_kept: weakref.WeakKeyDictionary[nn.Module, tuple[list[bytes], CandidateLoops]]
_kept = weakref.WeakKeyDictionary()


def candidate_loops(network: CandidateScorer) -> CandidateLoops:
    """They are kept until the weights change, as laying them out takes a sixth of a short call."""
    layers = network.expand, network.contract, network.blocks
    tensors = [network.place, *(own for layer in layers for own in tensors_of(layer))]
    # By their values, as a change through `.data` leaves no other trace.
    values = [own.numpy(force=True).tobytes() for own in tensors]
    if (known := _kept.get(network)) is None or known[0] != values:
        known = _kept[network] = values, CandidateLoops(network)
    return known[1]
