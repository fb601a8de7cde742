"""Refinement: rounds of scaling the STFT so that its mel matches the input, and inverting it."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor, nn

from zoo import dsp
from zoo.kernels.dispatch import is_fast
from zoo.kernels.fft import fits_fft
from zoo.kernels.rows import as_array
from zoo.parts.analyzers import MelConfig
from zoo.parts.layers import smoothed
from zoo_mbexwn.fast.refinement import refine_to_mel
from zoo_mbexwn.networks.elementwise import ramp
from zoo_mbexwn.specs import MEL_CONFIG
from zoo_mbexwn.synthesis.decimation import PASSBAND, Decimation

Steering = Callable[[Tensor], tuple[Tensor, Tensor]]
"""From the mel's error to a log gain and a phase, all (batch, frames, bands).

A phase of zero is given with no frames.
"""
_MOMENTUM = 0.9
MAX_ERROR_NEPERS = 4.0
CREAK_SUBFRAMES, _CREAK_FADE_HZ = 61, 5.0


def held_creak(f0_hz: Tensor, voicing: Tensor, top_hz: float) -> Tensor:
    """How far each of (batch, subframes) lies in a long stretch of pulses under `top_hz`.

    There the mel follows single pulses, and refinement would smear ours to match their places. The
    few pulses of creak in speech gain more from it than they lose.
    """
    is_low = ramp(f0_hz, top_hz, top_hz - _CREAK_FADE_HZ) * voicing.sigmoid()
    return ramp(smoothed(is_low[..., None], CREAK_SUBFRAMES).squeeze(-1), 1.4 / 3, 0.8)


class Refinement(nn.Module):
    """Mel refinement by the ratio of the wanted mel to the measured one. It is not in the paper.

    Unlike Griffin-Lim it starts from coherent harmonics, and keeps their shape within a band.

    With a `decimation`, the rounds run at that fraction of the rate and of the cost, on the bands
    that fit. Those are the narrow ones, which need the most rounds.
    """

    filterbank: Tensor
    bands_to_bins: Tensor

    def __init__(
        self,
        decimation: int = 1,
        fade_hz: float = 0.0,
        mel: MelConfig = MEL_CONFIG,
        max_error: float = MAX_ERROR_NEPERS,
    ) -> None:
        super().__init__()
        self.decimation, self.max_error = Decimation(decimation), max_error
        self.sample_rate = mel.sample_rate / decimation
        self.stft = dsp.Stft(mel.window_length // decimation, mel.hop_length // decimation)
        edges_hz = mel.edges_hz()
        edges_hz = edges_hz[edges_hz < PASSBAND * self.sample_rate / 2]
        filterbank = decimation * dsp.mel_filterbank(edges_hz, self.sample_rate, self.stft.fft_size)
        # Nothing measures what a correction does above the top band, so over many rounds it would
        # pile up there. Only a filter that runs once or twice should fade out beyond the band.
        known_hz = torch.cat([edges_hz[1:-1], edges_hz[-1:] + fade_hz])
        bins_hz = torch.fft.rfftfreq(self.stft.fft_size, 1 / self.sample_rate)
        if decimation == 1:  # otherwise so few lie higher that cutting them off costs more
            bins_hz = bins_hz[bins_hz < known_hz[-1]]
        bands_to_bins = dsp.interpolation_matrix(known_hz, bins_hz)[:-1]
        if mel.min_hz:  # nor does anything measure it under the lowest band
            bands_to_bins *= (2 * bins_hz / mel.min_hz - 1).clamp(0, 1)
        self.register_buffer("filterbank", filterbank[: len(bins_hz)], persistent=False)
        self.register_buffer("bands_to_bins", bands_to_bins, persistent=False)

    @staticmethod
    def context_seconds(rounds: int) -> float:
        """How far to each side so many rounds read."""
        # A round can reach a whole window further, but beyond this it is below -80 dB.
        return 0.1 + 0.005 * rounds if rounds else 0.0

    def steered(
        self,
        samples: Tensor,
        mel: Tensor,
        steer: Steering,
        rounds: int,
        momentum: float,
        fast: bool,
    ) -> Tensor:
        """The rounds, at this module's rate. They may be `fast` if `steer` builds no graph."""
        floor, to_bins = MEL_CONFIG.floor, self.bands_to_bins

        def on_arrays(error: np.ndarray) -> tuple[np.ndarray, ...]:
            return tuple(map(as_array, steer(torch.from_numpy(error))))

        def response(error: Tensor) -> Tensor:
            log_gain, phase = steer(error)
            if not phase.shape[1]:
                return (log_gain @ to_bins).exp()
            return dsp.from_log_polar(log_gain @ to_bins, phase @ to_bins)

        if fast and fits_fft(self.stft.fft_size):
            start, goal = as_array(samples), as_array(mel.expand(len(samples), -1, -1))
            matrices, limits = (self.filterbank, to_bins), (floor, self.max_error)
            return torch.from_numpy(
                refine_to_mel(start, goal, self.stft, matrices, on_arrays, rounds, momentum, limits)
            )
        given = samples, mel, self.stft, self.filterbank, response
        return dsp.refine_to_mel(
            *given, rounds=rounds, momentum=momentum, floor=floor, max_error=self.max_error
        )

    def forward(
        self, samples: Tensor, mel: Tensor, rounds: int, weights: Tensor | None = None
    ) -> Tensor:
        """Bring `samples` (batch, time) towards the log `mel` (batch, frames, bands).

        `weights` (batch, frames, 1), from 0 to 1, say how much each frame is to be refined.
        """
        if not rounds:
            return samples

        def steer(error: Tensor) -> tuple[Tensor, Tensor]:
            return error if weights is None else weights * error, error[:, :0]

        start = self.decimation.down(samples)
        fast = is_fast(self, start, mel, mel if weights is None else weights)
        made = self.steered(start, mel, steer, rounds, _MOMENTUM, fast)
        return samples + self.decimation.up(made - start)
