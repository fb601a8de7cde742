"""Refinement: rounds of scaling the STFT so that its mel matches the input, and inverting it."""

import torch
from torch import Tensor, nn

from zoo import Option, dsp
from zoo.analyzers import MelAnalyzer
from zoo_mbexwn.specs import MEL_CONFIG, SAMPLE_RATE

_MOMENTUM = 0.9
_FADE_HZ = 300.0


def refine_option(default: int) -> Option:
    return Option("refine", int, default, "refinement rounds; 0 is the network alone", 0, 1000)


def bands_to_bins() -> Tensor:
    """Spreads a value for each mel band over the STFT's bins, fading to 0 above the top band."""
    centres_hz = MEL_CONFIG.edges_hz()[1:-1]
    known_hz = torch.cat([centres_hz, torch.tensor([MEL_CONFIG.max_hz + _FADE_HZ])])
    bins_hz = torch.fft.rfftfreq(MEL_CONFIG.fft_size, 1 / SAMPLE_RATE)
    return dsp.interpolation_matrix(known_hz, bins_hz)[:-1]


class Refinement(nn.Module):
    spread: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.analyzer = MelAnalyzer(MEL_CONFIG)
        self.register_buffer("spread", bands_to_bins(), persistent=False)

    @staticmethod
    def context_seconds(rounds: int) -> float:
        return rounds * 0.05

    def forward(self, samples: Tensor, mel: Tensor, rounds: int) -> Tensor:
        previous = samples
        for _ in range(rounds):
            spectrum = self.analyzer.stft(samples + _MOMENTUM * (samples - previous), mel.shape[1])
            error = mel - self.analyzer.from_spectrum(spectrum)
            previous, samples = (
                samples,
                self.analyzer.stft.inverse(spectrum * (error @ self.spread).exp()),
            )
        return samples
