"""Mel-frequency cepstral coefficients that are the same at every sample rate."""

import functools
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from fractions import Fraction
from typing import Any

import torch
from torch import Tensor

from zoo import dsp
from zoo.base.devices import constant
from zoo.chain.features import FeatureSpec
from zoo.chain.roles import Analyzer, Call, FollowsRate

_PRE_EMPHASIS_RATE = 22_050


@dataclass(frozen=True)
class MfccConfig:
    """The frames and the mel bands of MFCCs, in seconds and Hz so that they suit any rate."""

    sample_rate: int = 0
    """0 is the input's own."""
    frame_rate: int = 100
    window_seconds: float = 0.03
    coefficients: int = 40
    bands: int = 64
    min_hz: float = 40.0
    max_hz: float = 7600.0
    pre_emphasis: float = 0.97
    """As a first difference at 22.05 kHz, whatever the rate."""
    floor: float = 1e-15
    """In power per Hz."""

    def spec(self) -> FeatureSpec:
        """The feature `mfcc` (batch, frames, coefficients)."""
        settings = {name: value for name, value in asdict(self).items() if name != "sample_rate"}
        return FeatureSpec(
            "mfcc", "log10 power", Fraction(self.frame_rate), self.coefficients, settings
        )


@functools.lru_cache(maxsize=8)
def _constants(config: MfccConfig, sample_rate: int) -> tuple[Tensor, Tensor, Tensor]:
    """The window, the mel filters with the pre-emphasis in them, and the orthonormal DCT."""
    with torch.inference_mode(False):
        window = torch.hann_window(round(config.window_seconds * sample_rate))
        fft_size = 2 ** math.ceil(math.log2(len(window)))
        edges_hz = dsp.mel_edges_hz(config.bands, config.min_hz, config.max_hz)
        # Made for a rate that holds every band. Those above ours stay empty.
        factor = math.ceil(2 * config.max_hz / sample_rate)
        filters = dsp.mel_filterbank(edges_hz, factor * sample_rate, factor * fft_size)
        hz = torch.fft.rfftfreq(fft_size, 1 / sample_rate)
        hz = hz[hz <= config.max_hz]
        cosine = torch.cos(2 * math.pi * hz / _PRE_EMPHASIS_RATE)
        emphasis = 1 + config.pre_emphasis**2 - 2 * config.pre_emphasis * cosine
        filters = filters[: len(hz)] * emphasis[:, None] / (sample_rate * window.square().sum())
        angles = torch.outer(torch.arange(config.bands) + 0.5, torch.arange(config.coefficients))
        dct = torch.cos(math.pi / config.bands * angles)
        return window, filters, dct / dct.norm(dim=0)


def _table(config: MfccConfig, sample_rate: int, index: int) -> Tensor:
    return _constants(config, sample_rate)[index]


class MfccAnalyzer(FollowsRate, Analyzer):
    """The orthonormal DCT of the log10 power in mel bands, after pre-emphasis."""

    Config = MfccConfig
    max_real_time_factor = 0.05

    def declare(self) -> None:
        if not 0 < self.config.coefficients <= self.config.bands:
            raise ValueError("coefficients must be from 1 to the number of bands")
        self.width = len(_constants(self.config, self.sample_rate)[0])
        self.provides = (self.config.spec(),)

    def context_seconds(self, options: Mapping[str, Any]) -> float:
        return self.config.window_seconds

    def constants(self) -> tuple[Tensor, Tensor, Tensor]:
        """The window, the filters (bins, bands) on its power spectrum, and the DCT."""
        return _constants(self.config, self.sample_rate)

    def of_frames(self, frames: Tensor) -> Tensor:
        """Frames (..., width) of audio to (..., coefficients)."""
        window, filters, dct = (
            constant(_table, self.config, self.sample_rate, index, like=frames)
            for index in range(3)
        )
        spectrum = torch.fft.rfft(frames * window, 2 ** math.ceil(math.log2(self.width)))
        power = dsp.magnitude(spectrum[..., : len(filters)]).square()
        return (power @ filters + self.config.floor).log10() @ dct

    def forward(self, samples: Tensor, call: Call | None = None) -> dict[str, Tensor]:
        """`mfcc` (batch, frames, coefficients) of `samples` (batch, time)."""
        frames = dsp.centred_frames(samples, self.sample_rate, self.config.frame_rate, self.width)
        return {"mfcc": self.of_frames(frames)}
