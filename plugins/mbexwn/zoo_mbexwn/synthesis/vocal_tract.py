"""The vocal tract's filters: minimum phase plus a learned one for pulses, and none for noise."""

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


class VocalTract(nn.Module):
    """In place of the filter of section 2.1.1, one for the pulses and one for the noise."""

    to_log_gain: Tensor
    to_phase: Tensor
    to_noise_gain: Tensor

    def __init__(self, mel: MelConfig, stft: dsp.Stft) -> None:
        super().__init__()
        self.stft, bins_hz = stft, torch.fft.rfftfreq(stft.fft_size, 1 / mel.sample_rate)
        to_bins = dsp.interpolation_matrix(filter_centres_hz(mel), bins_hz)
        # The way from band gains through the cepstrum to the response is linear: one matrix.
        cepstra = dsp.causal_cepstrum(to_bins, round(_CEPSTRUM_SECONDS * mel.sample_rate))
        matrices = self._matrices(mel, bins_hz, to_bins, dsp.log_response(cepstra, stft.fft_size))
        for name, matrix in zip(
            ("to_log_gain", "to_phase", "to_noise_gain"), matrices, strict=True
        ):
            self.register_buffer(name, matrix.contiguous(), persistent=False)

    def _matrices(
        self, mel: MelConfig, bins_hz: Tensor, to_bins: Tensor, to_response: Tensor
    ) -> tuple[Tensor, ...]:
        """What takes each of the `controls` to the bins."""
        return to_response.real, torch.cat([to_bins, to_response.imag]), to_bins

    def controls(self, gains: Tensor, phases: Tensor, noise_gains: Tensor) -> tuple[Tensor, ...]:
        """The same for the matrices. The phase also follows from the gains."""
        return gains, torch.cat([phases, gains], dim=-1), noise_gains

    def forward(self, pulses: Tensor, noise: Tensor, *given: Tensor) -> Tensor:
        """Filter and mix two signals (batch, time), by `controls` that have a row for each hop."""
        gains, phases, noise_gains = controls = self.controls(*given)
        if is_fast(self, pulses, noise, *controls):
            return map_rows(self._fast, pulses, noise, *controls)
        response = dsp.from_log_polar(gains @ self.to_log_gain, phases @ self.to_phase)
        hiss = self.stft(noise, gains.shape[1]) * (noise_gains @ self.to_noise_gain).exp()
        return self.stft.inverse(self.stft(pulses, gains.shape[1]) * response + hiss)

    def _fast(self, pulses: np.ndarray, noise: np.ndarray, *controls: np.ndarray) -> np.ndarray:
        matrices, frames = (self.to_log_gain, self.to_phase, self.to_noise_gain), len(controls[0])
        if [own.shape for own in controls] != [(frames, len(own)) for own in matrices]:
            raise ValueError("the filters' controls differ in shape")  # the loop checks no bounds
        transform = new_transform(self.stft, frames, kept_frames=2)
        return filter_and_mix(transform, tuple(map(layout_of, matrices)), pulses, noise, controls)


class FullBandTract(VocalTract):
    """That of `mbexwn-44k`, which finds the minimum phase at the bands, and cuts rumble."""

    to_minimum_phase: Tensor

    def _matrices(
        self, mel: MelConfig, bins_hz: Tensor, to_bins: Tensor, to_response: Tensor
    ) -> tuple[Tensor, ...]:
        at_bands = dsp.sample_bins(to_response.imag, filter_centres_hz(mel) / bins_hz[1])
        self.register_buffer("to_minimum_phase", at_bands, persistent=False)
        # One more row cuts the rumble under the mel's lowest band, which nothing would measure.
        rumble = (1 - bins_hz / mel.min_hz).relu() if mel.min_hz else 0 * bins_hz
        return (torch.cat([to_bins, rumble[None]]),) * 3

    def controls(self, gains: Tensor, phases: Tensor, noise_gains: Tensor) -> tuple[Tensor, ...]:
        lowest = gains.amax(dim=-1, keepdim=True) - _PHASE_RANGE_NEPERS
        phases = phases + (gains - lowest).relu() @ self.to_minimum_phase
        gains, noise_gains = (F.pad(own, (0, 1), value=_DC_NEPERS) for own in (gains, noise_gains))
        return gains, F.pad(phases, (0, 1)), noise_gains
