"""Pitch and A-weighted loudness."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import Analyzer, Call, dsp
from zoo_dwts.specs import F0, HOP, LOUDNESS, PLAYED_F0, SAMPLE_RATE

# A little past A0 and B6, for vibrato.
_RANGE_HZ = (26.0, 2150.0)
_BRIDGE_FRAMES = 5
# The poles of the A-weighting of IEC 61672, and its gain at 1 kHz before it is set to one.
_A_POLES_HZ, _A_GAIN_DB = (20.6, 20.6, 107.7, 737.9, 12_194.0, 12_194.0), -2.0
_LOUDNESS_WINDOW = 3 * HOP
_POWER_FLOOR = 1e-14


class WideRangeTracker(Analyzer):
    """The core's autocorrelation tracker, from 27 to 2,000 Hz. It stands in for CREPE."""

    sample_rate = SAMPLE_RATE
    provides = (F0,)
    not_differentiable = MappingProxyType({"samples": "the pitch is found by a search"})
    max_real_time_factor = 0.1

    def forward(self, samples: Tensor, call: Call) -> dict[str, Tensor]:
        # Lenient, because the decoder can still turn a doubtful note into noise.
        settings: dict[str, Any] = {
            "voicing_threshold": 0.35,
            "silence_threshold": 0.002,
            "emphasis_hz": 1500,
        }
        rows = [dsp.track_pitch(row, SAMPLE_RATE, HOP, *_RANGE_HZ, **settings) for row in samples]
        f0_hz = torch.stack(rows).to(samples)
        # A change of bow would otherwise leave a hole in the note.
        near_voiced = F.max_pool1d(f0_hz.sign(), _BRIDGE_FRAMES, 1, _BRIDGE_FRAMES // 2)
        is_sounding = -F.max_pool1d(-near_voiced, _BRIDGE_FRAMES, 1, _BRIDGE_FRAMES // 2)
        return {"f0": dsp.fill_rests(f0_hz) * is_sounding}


class PlayedPitch(Analyzer):
    """A copy of `f0` that stays with the MFCCs, so that an edit of `f0` leaves `z` as it was."""

    sample_rate = SAMPLE_RATE
    requires, provides = (F0,), (PLAYED_F0,)
    not_differentiable = MappingProxyType({"samples": "it reads only the pitch"})
    max_real_time_factor = 0.01

    def forward(self, samples: Tensor, call: Call) -> dict[str, Tensor]:
        return {"played_f0": call.features["f0"].clone()}


def a_weighting(hz: Tensor) -> Tensor:
    """As a gain of power."""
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
        power = dsp.magnitude(self.stft(samples)).square() @ self.weights
        return {"loudness": 10 * (power + _POWER_FLOOR).log10()}
