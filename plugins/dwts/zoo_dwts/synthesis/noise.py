"""DDSP's filtered noise, with bands on the mel scale."""

import torch
from torch import Tensor, nn

from zoo import Call, dsp
from zoo_dwts.specs import HOP, NOISE_BANDS, SAMPLE_RATE

# A short window, so that the noise of an attack does not come early.
_WINDOW = 3 * HOP
_EVENING_WINDOW, _EVENING_ROUNDS = 4 * HOP, 3
CONTEXT_SECONDS = (_WINDOW + _EVENING_ROUNDS * _EVENING_WINDOW) / SAMPLE_RATE


class FilteredNoise(nn.Module):
    """The filtered noise of section 4, shaped in the STFT."""

    to_bins: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.stft, self.evening = dsp.Stft(_WINDOW, HOP), dsp.Stft(_EVENING_WINDOW, HOP)
        centres_hz = dsp.mel_edges_hz(NOISE_BANDS - 2, 0, SAMPLE_RATE / 2)
        to_bins = dsp.interpolation_matrix(centres_hz, torch.fft.rfftfreq(_WINDOW, 1 / SAMPLE_RATE))
        self.register_buffer("to_bins", to_bins, persistent=False)

    def _evened(self, noise: Tensor) -> Tensor:
        """With less of white noise's own flicker, as the gains already carry the recording's."""
        length, usual = noise.shape[1], self.evening.window.norm()
        for _ in range(_EVENING_ROUNDS):
            noise = self.evening.inverse(usual * self.evening(noise).sgn())[:, :length]
        return noise

    def forward(self, bands: Tensor, call: Call) -> Tensor:
        """Make noise (batch, frames * hop) with the linear gains (batch, frames, bands)."""
        length = bands.shape[1] * HOP
        gains = torch.cat([bands, bands[:, -1:]], dim=1) @ self.to_bins
        spectra = self.stft(self._evened(call.noise(length, SAMPLE_RATE, bands))) * gains
        return self.stft.inverse(spectra)[:, :length]
