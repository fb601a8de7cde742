"""The filters of `mbexwn-44k`: minimum phase plus a learned one for pulses, none for noise."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional as F

from zoo import dsp
from zoo.kernels.banded_matmul import layout_of
from zoo.kernels.dispatch import is_fast
from zoo.kernels.rows import map_rows
from zoo.parts.analyzers import MelConfig
from zoo_mbexwn.fast.stft import new_transform
from zoo_mbexwn.fast.vocal_tract import filter_and_mix
from zoo_mbexwn.specs import filter_centres_hz

# The cliff above a recording's band would otherwise delay all that lies near it.
_PHASE_RANGE_NEPERS = 8.0
_DC_NEPERS = -3.0
_CEPSTRUM_SECONDS = 0.01


class FrameFilters(nn.Module):
    """In place of the filter of section 2.1.1, two that work in the mel's own STFT."""

    to_bins: Tensor
    to_minimum_phase: Tensor

    def __init__(self, mel: MelConfig) -> None:
        super().__init__()
        self.stft = dsp.Stft(mel.window_length, mel.hop_length, mel.fft_size)
        centres_hz = filter_centres_hz(mel)
        bins_hz = torch.fft.rfftfreq(mel.fft_size, 1 / mel.sample_rate)
        to_bins = dsp.interpolation_matrix(centres_hz, bins_hz)
        # The way from band gains through the cepstrum to the phase is linear: one matrix.
        cepstra = dsp.causal_cepstrum(to_bins, round(_CEPSTRUM_SECONDS * mel.sample_rate))
        phases = dsp.log_response(cepstra, mel.fft_size).imag
        to_minimum_phase = dsp.sample_bins(phases, centres_hz / bins_hz[1])
        # One more row cuts the rumble under the mel's lowest band, which nothing would measure.
        rumble = (1 - bins_hz / mel.min_hz).relu() if mel.min_hz else 0 * bins_hz
        self.register_buffer("to_bins", torch.cat([to_bins, rumble[None]]), persistent=False)
        self.register_buffer("to_minimum_phase", to_minimum_phase, persistent=False)

    def controls(self, gains: Tensor, phases: Tensor, noise_gains: Tensor) -> tuple[Tensor, ...]:
        """The same, with the minimum phase added, and ready for `to_bins`."""
        lowest = gains.amax(dim=-1, keepdim=True) - _PHASE_RANGE_NEPERS
        phases = phases + (gains - lowest).clamp(min=0) @ self.to_minimum_phase
        return (
            F.pad(gains, (0, 1), value=_DC_NEPERS),
            F.pad(phases, (0, 1)),
            F.pad(noise_gains, (0, 1), value=_DC_NEPERS),
        )

    def forward(
        self, pulses: Tensor, noise: Tensor, gains: Tensor, phases: Tensor, noise_gains: Tensor
    ) -> Tensor:
        """Filter and mix two signals (batch, time), by controls (batch, frames, bands)."""
        gains, phases, noise_gains = self.controls(gains, phases, noise_gains)
        if is_fast(self, pulses, noise, gains, phases, noise_gains):
            return map_rows(self._fast, pulses, noise, gains, phases, noise_gains)
        response = dsp.from_log_polar(gains @ self.to_bins, phases @ self.to_bins)
        frames = gains.shape[1]
        hiss = self.stft(noise, frames) * (noise_gains @ self.to_bins).exp()
        return self.stft.inverse(self.stft(pulses, frames) * response + hiss)

    def _fast(self, pulses: np.ndarray, noise: np.ndarray, *controls: np.ndarray) -> np.ndarray:
        shape, to_bins = (len(controls[0]), len(self.to_bins)), layout_of(self.to_bins)
        if any(values.shape != shape for values in controls):  # the loop checks no bounds
            raise ValueError("the filters' controls differ in shape")
        transform = new_transform(self.stft, shape[0], kept_frames=2)
        return filter_and_mix(transform, (to_bins, to_bins), None, pulses, noise, *controls)
