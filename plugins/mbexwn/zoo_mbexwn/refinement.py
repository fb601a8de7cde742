"""Refinement: rounds of scaling the STFT so that its mel matches the input, and inverting it."""

from collections.abc import Callable
from functools import partial

import numpy as np
import torch
from torch import Tensor, nn

from zoo import Option, dsp
from zoo.kernels.banded_matmul import layout_of
from zoo.kernels.fft import fits_fft
from zoo_mbexwn.fast import spectra
from zoo_mbexwn.fast.choice import array, each_row, is_fast
from zoo_mbexwn.specs import HOP_LENGTH, MEL_CONFIG, SAMPLE_RATE

Steering = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
"""From the error of each band to its log gain and phase."""
_MOMENTUM = 0.9
_MAX_ERROR_NEPERS = 4.0
_RESAMPLER_PASSBAND = 0.9


def refine_option(default: int) -> Option:
    return Option("refine", int, default, "refinement rounds; 0 is the network alone", 0, 1000)


class Refinement(nn.Module):
    """Unlike Griffin-Lim it starts from coherent harmonics, and keeps their shape within a band.

    With a `decimation`, the rounds run at that fraction of the rate and of the cost, on the bands
    that fit. Those are the narrow ones, which need the most rounds.
    """

    filterbank: Tensor
    bands_to_bins: Tensor

    def __init__(self, decimation: int = 1, fade_hz: float = 0.0) -> None:
        super().__init__()
        self.sample_rate = SAMPLE_RATE // decimation
        self.stft = dsp.Stft(MEL_CONFIG.window_length // decimation, HOP_LENGTH // decimation)
        edges_hz = MEL_CONFIG.edges_hz()
        edges_hz = edges_hz[edges_hz < _RESAMPLER_PASSBAND * self.sample_rate / 2]
        filterbank = decimation * dsp.mel_filterbank(edges_hz, self.sample_rate, self.stft.fft_size)
        # Nothing measures what a correction does above the top band, so over many rounds it would
        # pile up there. Only a filter that runs once or twice should fade out beyond the band.
        known_hz = torch.cat([edges_hz[1:-1], edges_hz[-1:] + fade_hz])
        bins_hz = torch.fft.rfftfreq(self.stft.fft_size, 1 / self.sample_rate)
        bins_hz = bins_hz[bins_hz < known_hz[-1]]
        bands_to_bins = dsp.interpolation_matrix(known_hz, bins_hz)[:-1]
        self.register_buffer("filterbank", filterbank[: len(bins_hz)], persistent=False)
        self.register_buffer("bands_to_bins", bands_to_bins, persistent=False)

    @staticmethod
    def context_seconds(rounds: int) -> float:
        # A round can reach a whole window further, but beyond this it is below -80 dB.
        return 0.1 + 0.005 * rounds if rounds else 0.0

    def compare(self, samples: Tensor, mel: Tensor) -> tuple[Tensor, Tensor]:
        """The samples' STFT, and the log gain that each of its bands lacks."""
        spectrum = self.stft(samples, mel.shape[1])
        magnitudes = dsp.magnitude(spectrum[..., : len(self.filterbank)])
        own = (magnitudes @ self.filterbank).clamp(min=MEL_CONFIG.floor).log()
        error = mel[..., : own.shape[-1]] - own
        return spectrum, error.clamp(-_MAX_ERROR_NEPERS, _MAX_ERROR_NEPERS)

    def invert(self, spectrum: Tensor, response: Tensor) -> Tensor:
        """Filter the lowest bins by `response`, and invert."""
        bins = response.shape[-1]
        return self.stft.inverse(
            torch.cat([spectrum[..., :bins] * response, spectrum[..., bins:]], -1)
        )

    def _plain_rounds(self, rounds: int, samples: Tensor, mel: Tensor) -> Tensor:
        previous = samples
        for _ in range(rounds):
            spectrum, error = self.compare(previous.lerp(samples, 1 + _MOMENTUM), mel)
            previous, samples = samples, self.invert(spectrum, (error @ self.bands_to_bins).exp())
        return samples

    def fast_rounds(
        self, rounds: int, momentum: float, steer: Steering, samples: Tensor, mel: Tensor
    ) -> Tensor:
        """For one row, in compiled loops."""
        (bins, bands), wanted = self.filterbank.shape, array(mel)
        filterbank = (layout_of(self.filterbank), bins, bands)
        to_bins = layout_of(self.bands_to_bins)
        transform = spectra.new_transform(self.stft, len(mel))
        limits = (MEL_CONFIG.floor, _MAX_ERROR_NEPERS)
        signals = (array(samples),) * 2
        for _ in range(rounds):
            error = spectra.measure(transform, signals, momentum, filterbank, wanted, limits)
            signals = signals[1], spectra.filtered(transform, to_bins, bins, *steer(error))
        return torch.from_numpy(signals[1])

    def forward(self, samples: Tensor, mel: Tensor, rounds: int) -> Tensor:
        if not rounds:
            return samples
        start = dsp.resample(samples, SAMPLE_RATE, self.sample_rate)
        if is_fast(self, start, mel) and fits_fft(self.stft.fft_size):
            rounds_of_row = partial(
                self.fast_rounds, rounds, _MOMENTUM, lambda error: (error, error[:0])
            )
            current = each_row(rounds_of_row, start, mel)
        else:
            current = self._plain_rounds(rounds, start, mel)
        return samples + dsp.resample(current - start, self.sample_rate, SAMPLE_RATE)
