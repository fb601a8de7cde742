"""A hidden layer of wav2vec 2.0 (Baevski and others, 2020), with weights from the Hub.

Only the layers below the wanted one are run. They are written out here because importing
transformers takes longer than converting a phrase.
"""

import functools
import itertools
import re
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

import safetensors
import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import Call, Encoder, FeatureSpec, ZooError
from zoo.authoring import HubReference, fetch, first_line, progress
from zoo.base.scratch import joined
from zoo.parts.analyzers import waveform_spec

SAMPLE_RATE = 16_000
FRAME_RATE = 50
_HOP = SAMPLE_RATE // FRAME_RATE
_FIELD = 400
_STRIDES = (5, 2, 2, 2, 2, 2, 2)
_WIDTH, _HEADS, _LAYERS, _POSITION_GROUPS = 768, 12, 12, 16
# Attention costs the square of the length, so long input is heard in overlapping windows.
_WINDOW_FRAMES, _MARGIN_FRAMES = 500, 25
_POSITION = "encoder.pos_conv_embed.conv"

Weights = Mapping[str, Tensor]


@dataclass(frozen=True)
class Wav2Vec2Config:
    """Which pretrained model is fetched, and which of its layers is read."""

    repository: str = "facebook/wav2vec2-base-960h"
    """Any Hub model of the base architecture with a `model.safetensors`."""
    revision: str = "22aad52d435eb6dbaf354bdad9b0da84ce7d6156"
    layer: int = 6

    def spec(self) -> FeatureSpec:
        """The feature `wav2vec2` (batch, frames, 768), at 50 frames a second."""
        settings = {"repository": self.repository, "layer": self.layer}
        return FeatureSpec("wav2vec2", "activation", Fraction(FRAME_RATE), _WIDTH, settings)


def _is_needed(name: str, layers: int) -> bool:
    layer = re.match(r"encoder\.layers\.(\d+)", name)
    return int(layer[1]) < layers if layer else name.startswith(("feature_", "encoder."))


@functools.lru_cache(maxsize=1)
def _weights(config: Wav2Vec2Config, device: torch.device, dtype: torch.dtype) -> Weights:
    reference = HubReference.parse(f"{config.repository}@{config.revision}")
    if (path := fetch(reference, "model.safetensors")) is None:
        raise ZooError(f"{reference} has no model.safetensors.")
    try:
        with torch.inference_mode(False), safetensors.safe_open(path, "pt") as file:
            names = {key.removeprefix("wav2vec2."): key for key in file.keys()}  # noqa: SIM118
            weights = {
                name: file.get_tensor(key).to(device, dtype)
                for name, key in names.items()
                if _is_needed(name, config.layer)
            }
            direction = weights.pop(f"{_POSITION}.weight_v")
            length = weights[f"{_POSITION}.weight_g"] / direction.norm(dim=(0, 1), keepdim=True)
            weights[f"{_POSITION}.weight"] = direction * length
    except (safetensors.SafetensorError, KeyError, OSError) as error:
        raise ZooError(f"{path} is not a wav2vec2 base model: {first_line(error)}.") from error
    if direction.shape[0] != _WIDTH:
        raise ZooError(f"{reference} is not a wav2vec2 base model: it is not {_WIDTH} wide.")
    return weights


def _encode(samples: Tensor, weights: Weights, layers: int) -> Tensor:
    def affine(name: str) -> tuple[Tensor, Tensor]:
        return weights[f"{name}.weight"], weights[f"{name}.bias"]

    def linear(values: Tensor, name: str) -> Tensor:
        return F.linear(values, *affine(name))

    def norm(values: Tensor, name: str) -> Tensor:
        return F.layer_norm(values, values.shape[-1:], *affine(name))

    hidden = F.layer_norm(samples, samples.shape[-1:], eps=1e-12)[:, None]
    for index, stride in enumerate(_STRIDES):
        name = f"feature_extractor.conv_layers.{index}"
        hidden = F.conv1d(hidden, weights[f"{name}.conv.weight"], stride=stride)
        if index == 0:
            hidden = F.group_norm(hidden, hidden.shape[1], *affine(f"{name}.layer_norm"))
        hidden = F.gelu(hidden)
    hidden = norm(hidden.mT, "feature_projection.layer_norm")
    hidden = linear(hidden, "feature_projection.projection")
    kernel, bias = affine(_POSITION)
    position = F.conv1d(hidden.mT, kernel, bias, 1, kernel.shape[-1] // 2, 1, _POSITION_GROUPS)
    hidden = norm(hidden + F.gelu(position[..., :-1]).mT, "encoder.layer_norm")
    for name in (f"encoder.layers.{index}" for index in range(layers)):
        query, key, value = (
            linear(hidden, f"{name}.attention.{part}_proj")
            .unflatten(-1, (_HEADS, -1))
            .movedim(2, 1)
            for part in "qkv"
        )
        attended = F.scaled_dot_product_attention(query, key, value).movedim(1, 2).flatten(2)
        hidden = norm(hidden + linear(attended, f"{name}.attention.out_proj"), f"{name}.layer_norm")
        expanded = F.gelu(linear(hidden, f"{name}.feed_forward.intermediate_dense"))
        hidden = hidden + linear(expanded, f"{name}.feed_forward.output_dense")
        hidden = norm(hidden, f"{name}.final_layer_norm")
    return hidden


class Wav2Vec2(Encoder):
    """The pretrained encoder. Its weights stay in the Hub's cache, and do not train."""

    Config = Wav2Vec2Config
    compiles = False
    requires = (waveform_spec(SAMPLE_RATE),)

    def __init__(self, config: Wav2Vec2Config | None = None) -> None:
        super().__init__(config)
        if not 0 <= self.config.layer <= _LAYERS:
            raise ValueError(f"layer must be from 0 to {_LAYERS}")
        self.provides = (self.config.spec(),)

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        """`wav2vec2` (batch, 1 + time // 320, 768) of `waveform` (batch, time) at 16 kHz."""
        samples = features["waveform"]
        weights = _weights(self.config, samples.device, samples.dtype)
        frames = 1 + samples.shape[1] // _HOP
        windows = -(-frames // _WINDOW_FRAMES)

        def encoded(start: int, end: int) -> Tensor:
            first, last = max(0, start - _MARGIN_FRAMES), min(frames, end + _MARGIN_FRAMES)
            low, high = first * _HOP - _FIELD // 2, (last - 1) * _HOP + _FIELD // 2
            # The last window hears the samples after its last frame too.
            high = high if end + _MARGIN_FRAMES <= frames else samples.shape[1] + _FIELD // 2
            padding = (max(0, -low), max(0, high - samples.shape[1]))
            heard = F.pad(samples[:, max(0, low) : high], padding)
            return _encode(heard, weights, self.config.layer)[:, start - first : end - first]

        spans = itertools.pairwise(frames * cut // windows for cut in range(windows + 1))
        shown = progress(spans, "Wav2Vec2", total=windows, unit="chunk")
        return {"wav2vec2": joined(itertools.starmap(encoded, shown))}
