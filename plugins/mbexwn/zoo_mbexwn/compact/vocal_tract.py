"""The compact vocal-tract filter: minimum phase for the pulses, zero phase for the noise."""

import torch
from torch import Tensor, nn

from zoo import dsp
from zoo_mbexwn.compact.specs import CONTROL_RATE, filter_centres_hz
from zoo_mbexwn.specs import SAMPLE_RATE

_WINDOW_LENGTH = 600
_FFT_SIZE = 768
_CEPSTRAL_COEFFICIENTS = 240


class VocalTract(nn.Module):
    to_bins: Tensor
    to_log_gain: Tensor
    to_phase: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.stft = dsp.Stft(_WINDOW_LENGTH, SAMPLE_RATE // CONTROL_RATE, _FFT_SIZE)
        bins_hz = torch.fft.rfftfreq(_FFT_SIZE, 1 / SAMPLE_RATE)
        to_bins = dsp.interpolation_matrix(filter_centres_hz(), bins_hz)
        # The way from band gains through the cepstrum to the response is linear: one matrix.
        response = dsp.log_response(dsp.causal_cepstrum(to_bins, _CEPSTRAL_COEFFICIENTS), _FFT_SIZE)
        self.register_buffer("to_bins", to_bins, persistent=False)
        self.register_buffer("to_log_gain", response.real.clone(), persistent=False)
        self.register_buffer("to_phase", response.imag.clone(), persistent=False)

    def forward(
        self, pulses: Tensor, harmonic_gains: Tensor, noise: Tensor, noise_gains: Tensor
    ) -> Tensor:
        """Filter and mix two signals (batch, time) by log gains (batch, subframes, bands)."""
        frames = harmonic_gains.shape[1]
        response = dsp.from_log_polar(harmonic_gains @ self.to_log_gain, harmonic_gains @ self.to_phase)
        harmonics = self.stft(pulses, frames) * response
        breath = self.stft(noise, frames) * (noise_gains @ self.to_bins).exp()
        return self.stft.inverse(harmonics + breath)
