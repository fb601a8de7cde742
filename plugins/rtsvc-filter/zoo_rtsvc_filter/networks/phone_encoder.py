"""diffworld's causal phone encoder, with a stream."""

from collections.abc import Mapping

import numpy as np
import torch
from numpy import float32 as f32
from torch import Tensor

from zoo import Call, FrameStream, ZooError
from zoo.authoring import needs_plain_path, run_streamed
from zoo.kernels.jit import borrowed, compiled
from zoo.kernels.math import exp
from zoo_diffworld.api import PhoneEncoder
from zoo_rtsvc_filter.networks import packed
from zoo_rtsvc_filter.networks.packed import Layers, dense, lstm_step
from zoo_rtsvc_filter.specs import FRAME_RATE

Array = np.ndarray


@compiled
def posteriors(layers: Layers, scaling: Array, state: Array, mfcc: Array) -> Array:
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
    def __init__(self, encoder: PhoneEncoder, sample_rate: int) -> None:
        super().__init__(encoder, sample_rate, FRAME_RATE)
        depth, width = encoder.config.layers, encoder.config.width
        trunk = [packed.lstm_weights(encoder.trunk, layer) for layer in range(depth)]
        layers = packed.pack([*trunk, packed.linear_weights(encoder.classify)])
        at_zero, at_one = encoder.scaled(
            torch.arange(2.0).double()[:, None].expand(2, encoder.trunk.input_size)
        )
        scaling = torch.stack([at_zero, at_one - at_zero]).float().numpy()
        self.arguments = layers, scaling, np.zeros((depth, 2, width), f32)

    def compute(self, audio: Array, centres: Array, features: dict[str, Array]) -> dict[str, Array]:
        mfcc = features["mfcc"][: len(centres)]
        return {"phones": posteriors(*self.arguments, mfcc)}


class StreamingPhoneEncoder(PhoneEncoder):
    def stream(self, sample_rate: int, call: Call) -> FrameStream:
        if not self.config.causal:
            raise ZooError("a phone encoder streams only if it is causal.")
        return PhoneStream(self, sample_rate)

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        if not self.config.causal or needs_plain_path(features["mfcc"], *self.parameters()):
            return super().forward(features, call)
        return run_streamed(self, features, call)
