"""The first layers of Whisper's encoder (Radford and others, 2022), with weights from the Hub.

They are written out here because importing transformers takes longer than converting a phrase.
"""

import functools
import itertools

import safetensors
import torch
from torch import Tensor, nn
from torch.nn import functional as F

from zoo import ZooError, dsp
from zoo.authoring import HubReference, constant, fetch, first_line, progress
from zoo.base.scratch import joined
from zoo.kernels.int16_layers import Linear

__all__ = ["BANDS", "BASE", "WIDTH", "WhisperLayers", "whisper_layers"]

SAMPLE_RATE, WIDTH = 16_000, 512
HOP = 320
BASE = "openai/whisper-base@e37978b90ca9030d5170a5c07aadb050351a65bb"
# Of its six layers, the fourth tells phones apart best across speakers.
LAYERS = 4
# Attention costs the square of the length, so long input is heard in overlapping windows.
_WINDOW_FRAMES, _MARGIN_FRAMES = 500, 25
BANDS, _WINDOW, _HEADS, _POSITIONS = 80, 400, 8, 1500
_RANGE_DECADES, _LOUDEST_DECADES = 8, 1.3


class _Layer(nn.Module):
    """A transformer's layer, under the names that Whisper's weights have."""

    def __init__(self) -> None:
        super().__init__()
        self.self_attn = nn.ModuleDict(
            {f"{part}_proj": Linear(WIDTH, WIDTH, part != "k") for part in ("q", "k", "v", "out")}
        )
        self.self_attn_layer_norm, self.final_layer_norm = nn.LayerNorm(WIDTH), nn.LayerNorm(WIDTH)
        self.fc1, self.fc2 = Linear(WIDTH, 4 * WIDTH), Linear(4 * WIDTH, WIDTH)

    def forward(self, hidden: Tensor) -> Tensor:
        """From (batch, frames, 512) to the same."""
        normed = self.self_attn_layer_norm(hidden)
        query, key, value = (
            self.self_attn[f"{part}_proj"](normed).unflatten(-1, (_HEADS, -1)).transpose(1, 2)
            for part in "qkv"
        )
        attended = F.scaled_dot_product_attention(query, key, value).transpose(1, 2).flatten(2)
        hidden = hidden + self.self_attn["out_proj"](attended)
        return hidden + self.fc2(F.gelu(self.fc1(self.final_layer_norm(hidden))))


class WhisperLayers(nn.Module):
    """The first layers of whisper-base's encoder. `whisper_layers` gives them their weights."""

    def __init__(self) -> None:
        super().__init__()
        self.conv1 = nn.Conv1d(BANDS, WIDTH, 3, padding=1)
        self.conv2 = nn.Conv1d(WIDTH, WIDTH, 3, stride=2, padding=1)
        self.embed_positions = nn.Embedding(
            _POSITIONS, WIDTH, _weight=torch.empty(_POSITIONS, WIDTH)
        )
        self.layers = nn.Sequential(*(_Layer() for _ in range(LAYERS)))

    def forward(self, decades: Tensor) -> Tensor:
        """Up to 30 s of log10 power (batch, frames, 80) at 100 Hz, which peaks near 1.

        It gives normalized activations (batch, frames / 2, 512).
        """
        hidden = F.gelu(self.conv2(F.gelu(self.conv1(decades.transpose(1, 2) / 4 + 1))))
        hidden = hidden.transpose(1, 2) + self.embed_positions.weight[: hidden.shape[2]]
        return F.layer_norm(self.layers(hidden.contiguous()), (WIDTH,))


@functools.lru_cache(maxsize=1)
def whisper_layers(device: torch.device, dtype: torch.dtype) -> WhisperLayers:
    """The frozen layers. Their weights download once, and are no part of any model's own."""
    reference = HubReference.parse(BASE)
    if (path := fetch(reference, "model.safetensors", is_public=True)) is None:
        raise ZooError(f"{reference} has no model.safetensors.")
    with torch.inference_mode(False):
        with torch.device("meta"):
            layers = WhisperLayers()
        try:
            with safetensors.safe_open(path, "pt") as file:
                weights = {
                    key: file.get_tensor(f"model.encoder.{key}") for key in layers.state_dict()
                }
            layers.load_state_dict(weights, assign=True)
        except (safetensors.SafetensorError, OSError, RuntimeError) as error:
            raise ZooError(f"{path} is not whisper-base: {first_line(error)}.") from error
        return layers.eval().requires_grad_(False).to(device, dtype)


def _mel_filters() -> Tensor:
    return dsp.mel_filterbank(dsp.mel_edges_hz(BANDS, 0, 8000), SAMPLE_RATE, _WINDOW, "area")


def _encode(samples: Tensor) -> Tensor:
    """Up to 30 s, (batch, time) at 16 kHz, to normalized activations (batch, frames, 512)."""
    stft = dsp.Stft(_WINDOW, HOP // 2)
    stft.window = constant(torch.hann_window, _WINDOW, like=samples)
    power = dsp.magnitude(stft(samples)).square()
    # Scaled to the loudest band, so that the take's gain changes nothing.
    decades = (power @ constant(_mel_filters, like=samples) + 1e-20).log10()
    decades = (decades - decades.amax(dim=(1, 2), keepdim=True)).clamp(min=-_RANGE_DECADES)
    return whisper_layers(samples.device, samples.dtype)(decades + _LOUDEST_DECADES)


def activations(samples: Tensor) -> Tensor:
    """Audio (batch, time) at 16 kHz to a layer's output, (batch, frames, 512) at 50 Hz."""
    frames = 1 + samples.shape[1] // HOP
    windows = -(-frames // _WINDOW_FRAMES)

    def encoded(start: int, end: int) -> Tensor:
        first = max(0, start - _MARGIN_FRAMES)
        heard = samples[:, first * HOP : (end + _MARGIN_FRAMES) * HOP]
        return _encode(heard)[:, start - first : end - first]

    spans = itertools.pairwise(frames * cut // windows for cut in range(windows + 1))
    shown = progress(spans, "Whisper", total=windows, unit="chunk")
    return joined(itertools.starmap(encoded, shown))
