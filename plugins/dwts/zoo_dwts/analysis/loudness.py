"""A-weighted loudness."""

from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor

from zoo import Analyzer, Call, dsp
from zoo_dwts.specs import HOP, LOUDNESS, SAMPLE_RATE

# The poles of the A-weighting of IEC 61672, and its gain at 1 kHz before it is set to one.
_A_POLES_HZ, _A_GAIN_DB = (20.6, 20.6, 107.7, 737.9, 12_194.0, 12_194.0), -2.0
_LOUDNESS_WINDOW = 3 * HOP
_POWER_FLOOR = 1e-14


def a_weighting(hz: Tensor) -> Tensor:
    """The A-weighting at each frequency in Hz, as a gain of power."""
    poles = torch.stack([hz.double() ** 2 + pole_hz**2 for pole_hz in _A_POLES_HZ]).prod(dim=0)
    return (_A_POLES_HZ[-1] ** 4 * hz.double() ** 8 / poles * 10 ** (-_A_GAIN_DB / 10)).to(hz)


class WeightedLoudness(Analyzer):
    """The A-weighted power under a Hann window of 30 ms, in dB below full scale, from -140."""

    sample_rate = SAMPLE_RATE
    provides = (LOUDNESS,)
    max_real_time_factor = 0.03
    weights: Tensor

    def __init__(self, config: Any = None) -> None:
        super().__init__(config)
        self.stft = dsp.Stft(_LOUDNESS_WINDOW, HOP)
        to_power = 2 / (_LOUDNESS_WINDOW * self.stft.window.square().sum())
        weights = a_weighting(torch.fft.rfftfreq(_LOUDNESS_WINDOW, 1 / SAMPLE_RATE)) * to_power
        self.register_buffer("weights", weights, persistent=False)

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        return _LOUDNESS_WINDOW / SAMPLE_RATE

    def forward(self, samples: Tensor, call: Call) -> dict[str, Tensor]:
        """From `samples` (batch, time) to `loudness` (batch, frames) in dB."""
        power = dsp.magnitude(self.stft(samples)).square() @ self.weights
        return {"loudness": 10 * (power + _POWER_FLOOR).log10()}
