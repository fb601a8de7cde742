"""The WORLD log mel and the phone encoder a frame at a time, in compiled loops."""

import numpy as np
import torch
from numpy import float32 as f32
from torch import Tensor

from zoo import FrameStream
from zoo.authoring import Component
from zoo.kernels.jit import borrowed, compiled
from zoo.kernels.math import exp
from zoo_diffworld.api import PhoneEncoder
from zoo_rtsvc_filter.fast.filterbank import log_bands, sparse_bank
from zoo_rtsvc_filter.fast.layers import (
    Layers,
    dense,
    linear_weights,
    lstm_step,
    lstm_weights,
    pack,
)
from zoo_rtsvc_filter.specs import BANDS, FRAME_RATE, MEL, POWER_FLOOR

Array = np.ndarray
_EPSILON = MEL.epsilon


@compiled
def compress(filters: Array, spans: Array, envelopes: Array, count: int) -> Array:
    """The WORLD log mel (count, bands) of the first `count` of `envelopes` (frames, bins)."""
    out = np.empty((count, BANDS), np.float32)
    for frame in range(count):
        powers = np.maximum(envelopes[frame, : filters.shape[1]], f32(POWER_FLOOR))
        log_bands(np.sqrt(powers), filters, spans, _EPSILON, out[frame])
    return out


class MelStream(FrameStream):
    """The stream of `WorldMelEncoder`."""

    def __init__(self, encoder: Component, sample_rate: int, filters: Tensor) -> None:
        super().__init__(encoder, sample_rate, FRAME_RATE)
        self.arguments = sparse_bank(filters)

    def compute(self, audio: Array, centres: Array, features: dict[str, Array]) -> dict[str, Array]:
        """`world_mel` (frames, bands), for the frames at `centres`."""
        return {"world_mel": compress(*self.arguments, features["envelope"], len(centres))}


@compiled
def posteriors(layers: Layers, scaling: Array, state: Array, mfcc: Array) -> Array:
    """The phones' probabilities (frames, phones). It moves the LSTM's `state` on."""
    (layers, scaling, mfcc, state), depth = borrowed((layers, scaling, mfcc, state)), len(state)
    out = np.empty((len(mfcc), layers[2][depth, 2]), f32)
    for frame in range(len(mfcc)):
        hidden = scaling[0] + scaling[1] * mfcc[frame]
        for layer in range(depth):
            lstm_step(layers, layer, hidden, state[layer, 0], state[layer, 1])
            hidden = state[layer, 0]
        logits = dense(layers, depth, hidden)
        peak = logits.max()
        for n in range(len(logits)):
            logits[n] = exp(logits[n] - peak)
        scale = f32(1) / logits.sum()
        for n in range(len(logits)):
            out[frame, n] = scale * logits[n]
    return out


class PhoneStream(FrameStream):
    """The stream of `StreamingPhoneEncoder`."""

    def __init__(self, encoder: PhoneEncoder, sample_rate: int) -> None:
        super().__init__(encoder, sample_rate, FRAME_RATE)
        depth, width = encoder.config.layers, encoder.config.width
        trunk = [lstm_weights(encoder.trunk, layer) for layer in range(depth)]
        layers = pack([*trunk, linear_weights(encoder.classify)])
        probes = torch.arange(2.0).double()[:, None].expand(2, encoder.trunk.input_size)
        at_zero, at_one = encoder.scaled(probes)
        scaling = torch.stack([at_zero, at_one - at_zero]).float().numpy()
        self.arguments = layers, scaling, np.zeros((depth, 2, width), f32)

    def compute(self, audio: Array, centres: Array, features: dict[str, Array]) -> dict[str, Array]:
        """`phones` (frames, phones), for the frames at `centres`."""
        mfcc = features["mfcc"][: len(centres)]
        return {"phones": posteriors(*self.arguments, mfcc)}
