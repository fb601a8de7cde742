"""The compact vocal-tract filters: minimum phase plus a learned one for pulses, none for noise."""

from collections.abc import Mapping

import torch
from torch import Tensor, nn

from zoo import dsp
from zoo.matrices import product
from zoo_mbexwn.compact.specs import CONTROL_RATE, filter_centres_hz
from zoo_mbexwn.fast import spectra
from zoo_mbexwn.fast.choice import each_row, is_fast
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

    def forward(self, pulses: Tensor, noise: Tensor, controls: Mapping[str, Tensor]) -> Tensor:
        """Filter and mix two signals (batch, time)."""
        gains = controls["harmonic_gains"]
        phase = product(gains, self.to_phase) + product(controls["harmonic_phases"], self.to_bins)
        log_gain = product(gains, self.to_log_gain)
        noise_gain = product(controls["noise_gains"], self.to_bins).exp()
        if is_fast(self, pulses, log_gain, phase, noise_gain):
            return each_row(self._fast, pulses, noise, log_gain, phase, noise_gain)
        harmonics = self.stft(pulses, gains.shape[1]) * dsp.from_log_polar(log_gain, phase)
        return self.stft.inverse(harmonics + self.stft(noise, gains.shape[1]) * noise_gain)

    def _fast(
        self, pulses: Tensor, noise: Tensor, log_gain: Tensor, phase: Tensor, noise_gain: Tensor
    ) -> Tensor:
        transform = spectra.Transform(self.stft, len(phase))
        pairs = transform.forward(pulses)
        spectra.turn(pairs, log_gain.exp_().numpy(), phase.numpy())
        spectra.add_scaled(pairs, transform.forward(noise), noise_gain.numpy())
        return transform.inverse(pairs)
