"""The first layers of Whisper's encoder (Radford and others, 2022), with weights from the Hub.

They are written out here because importing transformers takes longer than converting a phrase.
"""

import functools
import itertools
import re
from collections.abc import Mapping

import safetensors
import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import ZooError, dsp
from zoo.authoring import HubReference, fetch, first_line, progress
from zoo.base.scratch import joined

SAMPLE_RATE, WIDTH = 16_000, 512
HOP = 320
BASE = "openai/whisper-base@e37978b90ca9030d5170a5c07aadb050351a65bb"
# Of its six layers, the fourth tells phones apart best across speakers.
LAYERS = 4
# Attention costs the square of the length, so long input is heard in overlapping windows.
_WINDOW_FRAMES, _MARGIN_FRAMES = 500, 25
_WINDOW, _BANDS, _HEADS = 400, 80, 8
_RANGE_DECADES, _LOUDEST_DECADES = 8, 1.3

Weights = Mapping[str, Tensor]


@functools.lru_cache(maxsize=1)
def _weights(source: str, layers: int, device: torch.device, dtype: torch.dtype) -> Weights:
    """The encoder's tensors up to a layer, from OWNER/REPO@REVISION. They download once."""
    reference = HubReference.parse(source)
    if (path := fetch(reference, "model.safetensors")) is None:
        raise ZooError(f"{reference} has no model.safetensors.")
    weights = {}
    try:
        with torch.inference_mode(False), safetensors.safe_open(path, "pt") as file:
            for key in file.keys():  # noqa: SIM118
                found = re.fullmatch(r"model\.encoder\.((?:layers\.(\d+))?.+)", key)
                if found and int(found[2] or -1) < layers:
                    weights[found[1]] = file.get_tensor(key).to(device, dtype)
            filters = dsp.mel_filterbank(dsp.mel_edges_hz(_BANDS, 0, 8000), 16_000, _WINDOW, "area")
            weights["filters"] = filters.to(device, dtype)
        shape = weights["conv1.weight"].shape
    except (safetensors.SafetensorError, KeyError, OSError) as error:
        raise ZooError(f"{path} is not a Whisper model: {first_line(error)}.") from error
    if shape[:2] != (WIDTH, _BANDS):
        raise ZooError(f"{reference} is not a Whisper model of the base size.")
    return weights


def _encode(samples: Tensor, weights: Weights, layers: int) -> Tensor:
    """Up to 30 s, (batch, time) at 16 kHz, to normalized activations (batch, frames, 512)."""

    def affine(name: str) -> tuple[Tensor, Tensor | None]:
        return weights[f"{name}.weight"], weights.get(f"{name}.bias")

    def norm(values: Tensor, name: str) -> Tensor:
        return F.layer_norm(values, (WIDTH,), *affine(name))

    spectrum = dsp.Stft(_WINDOW, HOP // 2).to(samples)(samples)
    power = dsp.magnitude(spectrum).square() @ weights["filters"]
    # Scaled to the loudest band, so that the take's gain changes nothing.
    decades = (power + 1e-20).log10()
    decades = decades - decades.amax(dim=(1, 2), keepdim=True)
    mel = (decades.clamp(min=-_RANGE_DECADES) + _LOUDEST_DECADES) / 4 + 1
    hidden = F.gelu(F.conv1d(mel.mT, *affine("conv1"), padding=1))
    hidden = F.gelu(F.conv1d(hidden, *affine("conv2"), stride=2, padding=1)).mT
    hidden = hidden + weights["embed_positions.weight"][: hidden.shape[1]]
    for name in (f"layers.{index}" for index in range(layers)):
        normed = norm(hidden, f"{name}.self_attn_layer_norm")
        query, key, value = (
            F.linear(normed, *affine(f"{name}.self_attn.{part}_proj"))
            .unflatten(-1, (_HEADS, -1))
            .movedim(2, 1)
            for part in "qkv"
        )
        attended = F.scaled_dot_product_attention(query, key, value).movedim(1, 2).flatten(2)
        hidden = hidden + F.linear(attended, *affine(f"{name}.self_attn.out_proj"))
        expanded = F.linear(norm(hidden, f"{name}.final_layer_norm"), *affine(f"{name}.fc1"))
        hidden = hidden + F.linear(F.gelu(expanded), *affine(f"{name}.fc2"))
    return F.layer_norm(hidden, (WIDTH,))


def activations(samples: Tensor, source: str = BASE, layers: int = LAYERS) -> Tensor:
    """Audio (batch, time) at 16 kHz to a layer's output, (batch, frames, 512) at 50 Hz."""
    weights = _weights(source, layers, samples.device, samples.dtype)
    frames = 1 + samples.shape[1] // HOP
    windows = -(-frames // _WINDOW_FRAMES)

    def encoded(start: int, end: int) -> Tensor:
        first = max(0, start - _MARGIN_FRAMES)
        heard = samples[:, first * HOP : (end + _MARGIN_FRAMES) * HOP]
        return _encode(heard, weights, layers)[:, start - first : end - first]

    spans = itertools.pairwise(frames * cut // windows for cut in range(windows + 1))
    shown = progress(spans, "Whisper", total=windows, unit="chunk")
    return joined(itertools.starmap(encoded, shown))
