"""The networks' weights as the arrays that the loops in `fast/` read."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import torch
from numpy import float32 as f32
from torch import Tensor, nn

from zoo.kernels import int16_matmul
from zoo.kernels.jit import aligned
from zoo_diffworld.api import PhoneEncoder
from zoo_rtsvc_filter.fast.constants import CONTENT_BLOCKS, CONTENT_WIDTH, KERNEL_STEPS, MFCC
from zoo_rtsvc_filter.fast.layers import ROW_NORM, Layers
from zoo_rtsvc_filter.fast.rows import Encoder
from zoo_rtsvc_filter.networks.content import CausalContent
from zoo_rtsvc_filter.networks.filter_model import FilterModel

Layer = tuple[Tensor, Tensor]
"""A matrix (outputs, inputs) and its bias."""


def _plain(layer: nn.Linear) -> Layer:
    return layer.weight, layer.bias


def _after_norm(norm: nn.LayerNorm, layer: nn.Linear) -> Layer:
    """With the weights of the norm before it folded in."""
    return layer.weight * norm.weight, layer.bias + layer.weight @ norm.bias


def _feed_forwards(blocks: Iterable[Any]) -> list[Layer]:
    """The two layers of each block that has a `norm`, `expand` and `contract`."""
    pairs = ((_after_norm(own.norm, own.expand), _plain(own.contract)) for own in blocks)
    return [layer for pair in pairs for layer in pair]


@torch.no_grad()
def pack(layers: Sequence[Layer]) -> Layers:
    """Layers in 16-bit integers, which `dense` then knows by their index."""
    weights, rows, layout, first_weight, first_row = [], [], [], 0, 0
    for matrix, bias in layers:
        matrix, bias = matrix.float().cpu(), bias.float().cpu()
        min_scales = matrix.norm(dim=1) / ROW_NORM
        whole, scaling = int16_matmul.pack(matrix, bias, min_scales, int16_matmul.MATVEC_COLUMNS)
        weights.append(whole)
        rows.append(scaling)
        layout.append((first_weight, first_row, *matrix.shape))
        first_weight, first_row = first_weight + whole.size, first_row + scaling.size
    joined = np.concatenate(weights, out=aligned(first_weight, dtype=np.int16))
    return joined, np.concatenate(rows), np.array(layout)


@torch.no_grad()
def new_encoder(content: CausalContent) -> Encoder:
    """An `Encoder` that has heard nothing."""
    first = map(_plain, (content.embed, content.surroundings))
    last = _after_norm(content.norm, content.project)
    mixers = (block.get_submodule("mix_frames").parameters() for block in content.trunk)
    taps = [torch.cat([weight[:, 0, 0].T, bias[None]]) for weight, bias in mixers]
    scales = PhoneEncoder.scaled(torch.ones(MFCC.coefficients))
    scales[0] = MFCC.bands**-0.5
    return Encoder(
        pack([*first, last, *_feed_forwards(content.trunk)]),
        torch.stack(taps).float().numpy(force=True),
        scales.numpy(),
        np.zeros(MFCC.coefficients + 1),
        np.zeros(2 * MFCC.coefficients, f32),
        np.zeros((CONTENT_BLOCKS, KERNEL_STEPS, CONTENT_WIDTH), f32),
        np.zeros(2),
    )


@torch.no_grad()
def decoding_layers(network: FilterModel) -> tuple[Layers, Layers, Layers]:
    """Those of the units, the decoder and the post-filter, each in the order of its loop."""
    decoder, post_filter = network.decoder, network.post_filter
    last = _after_norm(decoder.norm, decoder.project)
    return (
        pack([_plain(network.units.scores)]),
        pack([_plain(decoder.embed), last, *_feed_forwards(decoder.trunk)]),
        pack([*map(_plain, (post_filter.embed, post_filter.project, post_filter.trunk))]),
    )
