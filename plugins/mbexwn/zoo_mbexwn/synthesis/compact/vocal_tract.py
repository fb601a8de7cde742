"""The compact vocal-tract filters: minimum phase plus a learned one for pulses, none for noise."""

from collections.abc import Mapping

import numpy as np
import torch
from torch import Tensor, nn

from zoo import dsp
from zoo.kernels.banded_matmul import layout_of
from zoo.kernels.dispatch import is_fast
from zoo.kernels.rows import map_rows
from zoo_mbexwn.fast.stft import new_transform
from zoo_mbexwn.fast.vocal_tract import filter_and_mix
from zoo_mbexwn.specs import CEPSTRAL_COEFFICIENTS, CONTROL_RATE, SAMPLE_RATE, filter_centres_hz

_WINDOW_LENGTH = 600
_CONTROLS = ("harmonic_gains", "harmonic_phases", "noise_gains")
_FFT_SIZE = 768


class VocalTract(nn.Module):
    """In place of the filter of section 2.1.1, one for the pulses and one for the noise."""

    to_bins: Tensor
    to_log_gain: Tensor
    to_phase: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.stft = dsp.Stft(_WINDOW_LENGTH, SAMPLE_RATE // CONTROL_RATE, _FFT_SIZE)
        bins_hz = torch.fft.rfftfreq(_FFT_SIZE, 1 / SAMPLE_RATE)
        to_bins = dsp.interpolation_matrix(filter_centres_hz(), bins_hz)
        # The way from band gains through the cepstrum to the response is linear: one matrix.
        response = dsp.log_response(dsp.causal_cepstrum(to_bins, CEPSTRAL_COEFFICIENTS), _FFT_SIZE)
        self.register_buffer("to_bins", to_bins, persistent=False)
        self.register_buffer("to_log_gain", response.real.clone(), persistent=False)
        self.register_buffer("to_phase", response.imag.clone(), persistent=False)

    def forward(self, pulses: Tensor, noise: Tensor, controls: Mapping[str, Tensor]) -> Tensor:
        """Filter and mix two signals (batch, time), by controls (batch, subframes, bands)."""
        gains, phases, noise_gains = (controls[name] for name in _CONTROLS)
        if is_fast(self, pulses, noise, gains, phases, noise_gains):
            return map_rows(self._fast, pulses, noise, gains, phases, noise_gains)
        phase = gains @ self.to_phase + phases @ self.to_bins
        response, frames = dsp.from_log_polar(gains @ self.to_log_gain, phase), gains.shape[1]
        hiss = self.stft(noise, frames) * (noise_gains @ self.to_bins).exp()
        return self.stft.inverse(self.stft(pulses, frames) * response + hiss)

    def _fast(self, pulses: np.ndarray, noise: np.ndarray, *controls: np.ndarray) -> np.ndarray:
        shape = (len(controls[0]), len(self.to_bins))
        if any(values.shape != shape for values in controls):  # the loop checks no bounds
            raise ValueError("the vocal tract's controls differ in shape")
        transform = new_transform(self.stft, shape[0], kept_frames=2)
        layouts, to_phase = (
            (layout_of(self.to_bins), layout_of(self.to_log_gain)),
            layout_of(self.to_phase),
        )
        return filter_and_mix(transform, layouts, to_phase, pulses, noise, *controls)
