"""Refinement: rounds of scaling the STFT so that its mel matches the input, and inverting it."""

from collections.abc import Callable
from functools import partial

import numpy as np
import torch
from torch import Tensor, nn

from zoo import dsp
from zoo.kernels.dispatch import is_fast
from zoo.kernels.fft import fits_fft
from zoo.kernels.rows import map_rows
from zoo.parts.analyzers import MelConfig
from zoo.parts.layers import smoothed
from zoo_mbexwn.fast import refinement as fast
from zoo_mbexwn.specs import MEL_CONFIG
from zoo_mbexwn.synthesis.decimation import PASSBAND, Decimation

Array = np.ndarray
_MOMENTUM = 0.9
MAX_ERROR_NEPERS = 4.0
CREAK_SUBFRAMES, _CREAK_FADE_HZ = 61, 5.0


def held_creak(f0_hz: Tensor, voicing: Tensor, top_hz: float) -> Tensor:
    """How far each of (batch, subframes) lies in a long stretch of pulses under `top_hz`.

    There the mel follows single pulses, and refinement would smear ours to match their places. The
    few pulses of creak in speech gain more from it than they lose.
    """
    is_low = ((top_hz - f0_hz) / _CREAK_FADE_HZ).clamp(0, 1) * voicing.sigmoid()
    return (3 * smoothed(is_low[..., None], CREAK_SUBFRAMES)[..., 0] - 1.4).clamp(0, 1)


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

    def plain_rounds(
        self,
        rounds: int,
        momentum: float,
        response: Callable[[Tensor], Tensor],
        samples: Tensor,
        mel: Tensor,
    ) -> Tensor:
        """`zoo.dsp.refine_to_mel` on these bands, for (batch, time) at this module's rate."""
        return dsp.refine_to_mel(
            samples,
            mel,
            self.stft,
            self.filterbank,
            response,
            rounds=rounds,
            momentum=momentum,
            floor=MEL_CONFIG.floor,
            max_error=self.max_error,
        )

    def fast_rounds(
        self, rounds: int, momentum: float, steer: fast.Steering, samples: Array, mel: Array
    ) -> Array:
        """The same in compiled loops, for `samples` (time,) and `mel` (frames, bands)."""
        matrices = self.filterbank, self.bands_to_bins
        limits = MEL_CONFIG.floor, self.max_error
        return fast.refine_to_mel(
            samples, mel, self.stft, matrices, steer, rounds, momentum, limits
        )

    def forward(
        self, samples: Tensor, mel: Tensor, rounds: int, weights: Tensor | None = None
    ) -> Tensor:
        """Bring `samples` (batch, time) towards the log `mel` (batch, frames, bands).

        `weights` (batch, frames, 1), from 0 to 1, say how much each frame is to be refined.
        """
        if not rounds:
            return samples
        weights = torch.ones_like(mel[..., :1]) if weights is None else weights
        start = self.decimation.down(samples)
        if is_fast(self, start, mel, weights) and fits_fft(self.stft.fft_size):
            current = map_rows(partial(self._weighted_rounds, rounds), start, mel, weights)
        else:

            def response(error: Tensor) -> Tensor:
                return ((weights * error) @ self.bands_to_bins).exp()

            current = self.plain_rounds(rounds, _MOMENTUM, response, start, mel)
        return samples + self.decimation.up(current - start)

    def _weighted_rounds(self, rounds: int, samples: Array, mel: Array, weights: Array) -> Array:
        return self.fast_rounds(
            rounds, _MOMENTUM, lambda error: (weights * error, error[:0]), samples, mel
        )
