"""DDSP's filtered noise, with bands on the mel scale."""

import math

import numpy as np
import torch
from torch import Tensor, nn

from zoo import Call, dsp
from zoo.authoring import constant
from zoo_dwts.analysis.top_band import top_centres_hz
from zoo_dwts.specs import FRAME_RATE, NOISE_BANDS, SAMPLE_RATE

# A short window, so that the noise of an attack does not come early.
_WINDOW_HOPS = 3
_EVENING_HOPS, _EVENING_ROUNDS = 4, 3
CONTEXT_SECONDS = (_WINDOW_HOPS + _EVENING_ROUNDS * _EVENING_HOPS) / FRAME_RATE


def _to_bins(sample_rate: int, bands: int, semitones: float) -> Tensor:
    """(bands, bins), for a spectrum that is stretched by `semitones` and keeps its power."""
    bins_hz = np.fft.rfftfreq(_WINDOW_HOPS * (sample_rate // FRAME_RATE), 1 / sample_rate)
    low_hz, ratio = dsp.mel_edges_hz(NOISE_BANDS - 2, 0, SAMPLE_RATE / 2), 2 ** (semitones / 12)
    centres_hz = ratio * np.concatenate([low_hz.numpy(), top_centres_hz().numpy()])[:bands]
    numbers = np.arange(bands)
    shares = np.maximum(0, 1 - np.abs(np.interp(bins_hz, centres_hz, numbers) - numbers[:, None]))
    # A shift down leaves no band at the top, where the last one then dies away.
    shares *= (centres_hz[-1] / bins_hz.clip(min=1)).clip(max=1) ** 2
    return torch.from_numpy(shares * math.sqrt(sample_rate / SAMPLE_RATE / ratio))


class FilteredNoise(nn.Module):
    """The filtered noise of section 4, shaped in the STFT.

    It moves with `pitch_shift`. A room's ringing ends up in it, and would hold the old notes.
    """

    def __init__(self, sample_rate: int) -> None:
        super().__init__()
        self.sample_rate, self.hop = sample_rate, sample_rate // FRAME_RATE
        self.stft = dsp.Stft(_WINDOW_HOPS * self.hop, self.hop)
        self.evening = dsp.Stft(_EVENING_HOPS * self.hop, self.hop)

    def _evened(self, noise: Tensor) -> Tensor:
        """With less of white noise's own flicker, as the gains already carry the recording's."""
        length, usual = noise.shape[1], self.evening.window.norm()
        for _ in range(_EVENING_ROUNDS):
            noise = self.evening.inverse(usual * self.evening(noise).sgn())[:, :length]
        return noise

    def forward(self, bands: Tensor, call: Call) -> Tensor:
        """Make noise (batch, frames * hop) with the linear gains (batch, frames, bands)."""
        length, semitones = bands.shape[1] * self.hop, call.options.get("pitch_shift", 0)
        to_bins = constant(_to_bins, self.sample_rate, bands.shape[2], semitones, like=bands)
        gains = torch.cat([bands, bands[:, -1:]], dim=1) @ to_bins
        spectra = self.stft(self._evened(call.noise(length, self.sample_rate, bands))) * gains
        return self.stft.inverse(spectra)[:, :length]
