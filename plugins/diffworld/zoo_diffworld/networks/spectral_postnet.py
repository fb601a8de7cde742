"""The residual postnet of equation 7, working on the draft's spectrogram."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor, nn

from zoo import Call, Decoder, Option, dsp
from zoo.parts.analyzers import f0_spec, waveform_spec
from zoo.parts.layers import ConvNeXt, moving_mean, pitch_inputs
from zoo_diffworld.analysis.world_mel import TRAINED_MEL
from zoo_diffworld.networks import timbre
from zoo_diffworld.specs import (
    APERIODICITY_BANDS,
    FRAME_RATE,
    MEL_BANDS,
    TRAINED_RATE,
    WorldConfig,
    band_aperiodicity_spec,
    world_mel_spec,
)

POSTNET_GAIN = Option("postnet_gain", float, 1.0, "scales what the postnet adds", 0, 2)
DRAFT = waveform_spec(TRAINED_RATE, "draft")
_STFT_RATE = 100
_WINDOW_HOPS = 3
_SURROUNDINGS_FRAMES = 50
_NOISE_START = -3.0
# The envelope is level from the pitch down, so under a high note, noise of its shape would rumble.
_RUMBLE_HZ, _RUMBLE_SHARE_OF_PITCH = 70, 0.25


@dataclass(frozen=True)
class SpectralPostnetConfig:
    """The size of the postnet's ConvNeXt."""

    width: int = 192
    blocks: int = 4


class SpectralPostnet(Decoder):
    """For each band and frame: a gain, a contrast between harmonics and valleys, and more noise.

    It reads the draft's mel beside the features that the draft was made from, and so sees where
    the synthesizer missed them.
    """

    Config = SpectralPostnetConfig
    provides = (DRAFT,)
    options = (POSTNET_GAIN,)
    max_real_time_factor = 0.15
    to_bands: Tensor
    to_bins: Tensor
    bins_hz: Tensor

    def __init__(self, config: SpectralPostnetConfig | None = None) -> None:
        super().__init__(config)
        rates = WorldConfig(TRAINED_RATE, FRAME_RATE)
        compressed = (world_mel_spec(rates), band_aperiodicity_spec(rates))
        self.requires = (DRAFT, f0_spec(FRAME_RATE), *compressed)
        hop = TRAINED_RATE // _STFT_RATE
        self.stft = dsp.Stft(_WINDOW_HOPS * hop, hop)
        to_bands = dsp.mel_filterbank(TRAINED_MEL.edges_hz, TRAINED_RATE, self.stft.fft_size)
        bins_hz = torch.fft.rfftfreq(self.stft.fft_size, 1 / TRAINED_RATE)
        to_bins = dsp.interpolation_matrix(TRAINED_MEL.centres_hz, bins_hz)
        self.register_buffer("to_bands", to_bands, persistent=False)
        self.register_buffer("to_bins", to_bins, persistent=False)
        self.register_buffer("bins_hz", bins_hz, persistent=False)
        inputs = 3 * MEL_BANDS + APERIODICITY_BANDS + 7
        self.trunk = ConvNeXt(inputs, self.config.width, self.config.blocks)
        self.project = nn.Linear(self.config.width, 3 * MEL_BANDS)
        nn.init.zeros_(self.project.weight)
        nn.init.zeros_(self.project.bias)

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        return (_SURROUNDINGS_FRAMES + self.trunk.context_frames + 2 * _WINDOW_HOPS) / _STFT_RATE

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        """The `draft` (batch, time), plus the postnet's residual."""
        draft = features["draft"]
        spectrum = self.stft(draft)
        # Scaled like an envelope: white noise of unit power reads one.
        scale = self.stft.window.square().sum().rsqrt()
        magnitude = dsp.magnitude(spectrum) * scale
        steps = torch.arange(spectrum.shape[1], device=draft.device) * (FRAME_RATE // _STFT_RATE)

        def at(name: str, offset: int = 0) -> Tensor:
            return features[name][:, (steps + offset).clamp(max=features[name].shape[1] - 1)]

        mel, level = at("world_mel"), timbre.level(at("world_mel"))
        heard = (magnitude @ self.to_bands + TRAINED_MEL.epsilon).log10()
        around = moving_mean(level, 10**level, _SURROUNDINGS_FRAMES)
        pitch, next_pitch = (pitch_inputs(at("f0", offset)) for offset in (0, 1))
        inputs = [
            timbre.scaled_shape(mel),
            2 * (heard - mel).tanh(),
            2 * (2 * (at("world_mel", 1) - mel)).tanh(),
            2 * at("band_aperiodicity") - 1,
            pitch,
            (50 * (next_pitch - pitch)).tanh(),
            (50 * torch.diff(pitch, dim=1, prepend=pitch[:, :1])).tanh(),
            3 * ((level - around) / 2).tanh(),
        ]
        with call.autocast(draft):
            hidden = self.trunk(torch.cat(inputs, dim=-1))
        outputs = self.project(hidden.to(draft.dtype)).unflatten(-1, (3, MEL_BANDS)).movedim(2, 0)
        log_gain, contrast = (3 * (outputs[0] / 6).tanh(), (outputs[1] / 2).tanh())
        log_envelope = math.log(10) * mel
        log_noise = log_envelope + torch.nn.functional.logsigmoid(2 * outputs[2] + _NOISE_START)
        standing = (magnitude * (-log_envelope @ self.to_bins).exp() + 0.02).log()
        gain = (log_gain @ self.to_bins + (contrast @ self.to_bins) * standing).exp() - 1
        noise = self.stft(call.noise(draft.shape[1], TRAINED_RATE, draft, stream=1))
        noise_gain, zeros = (log_noise @ self.to_bins).exp(), torch.zeros_like(gain)
        residual = spectrum * torch.complex(gain, zeros) + noise * torch.complex(noise_gain, zeros)
        lowest_hz = (_RUMBLE_SHARE_OF_PITCH * at("f0")[..., None]).clamp(max=_RUMBLE_HZ)
        added = self.stft.inverse(residual * (self.bins_hz >= lowest_hz))[:, : draft.shape[1]]
        return {"draft": draft + call.options.get("postnet_gain", 1.0) * added}
