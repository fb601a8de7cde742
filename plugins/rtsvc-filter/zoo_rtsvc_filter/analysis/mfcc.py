"""The core's MFCCs, pre-emphasis included, with a stream."""

import math

import numpy as np
from numpy import float32 as f32
from torch import Tensor

from zoo import Call, FrameStream
from zoo.authoring import SAMPLES, needs_plain_path, run_streamed
from zoo.kernels.fft import Plan, plan_fft, planned_size, rfft
from zoo.kernels.jit import compiled
from zoo.parts.analyzers import MfccAnalyzer
from zoo_rtsvc_filter.bands import log_bands, sparse_bank

Array = np.ndarray


@compiled
def coefficients(
    plan: Plan,
    window: Array,
    filters: Array,
    spans: Array,
    dct: Array,
    floor: float,
    audio: Array,
    centres: Array,
) -> Array:
    half = planned_size(plan) // 2
    signal = np.zeros(2 * half, f32)
    real = np.empty(half + 1, f32)
    imaginary = np.empty(half + 1, f32)
    bands, out = np.empty(len(dct), f32), np.zeros((len(centres), dct.shape[1]), f32)
    for frame, centre in enumerate(centres):
        stretch = audio[centre - len(window) // 2 :]
        for n in range(len(window)):
            signal[n] = stretch[n] * window[n]
        rfft(plan, signal, real, imaginary)
        for n in range(filters.shape[1]):
            real[n] = real[n] * real[n] + imaginary[n] * imaginary[n]
        log_bands(real, filters, spans, floor, bands)
        for band in range(len(bands)):
            for n in range(out.shape[1]):
                out[frame, n] += bands[band] * dct[band, n]
    return out


class MfccStream(FrameStream):
    def __init__(self, analyzer: MfccAnalyzer) -> None:
        config, rate, width = analyzer.config, analyzer.sample_rate, analyzer.width
        super().__init__(
            analyzer, rate, config.frame_rate, behind=width // 2, ahead=(width - 1) // 2
        )
        window, filters, dct = analyzer.constants()
        plan = plan_fft(2 ** math.ceil(math.log2(width)))
        self.arguments = (plan, window.numpy(), *sparse_bank(filters), dct.numpy(), config.floor)

    def compute(self, audio: Array, centres: Array, features: dict[str, Array]) -> dict[str, Array]:
        return {"mfcc": coefficients(*self.arguments, audio, centres)}


class StreamingMfcc(MfccAnalyzer):
    def stream(self, sample_rate: int, call: Call) -> FrameStream:
        return MfccStream(self)

    def forward(self, samples: Tensor, call: Call | None = None) -> dict[str, Tensor]:
        if needs_plain_path(samples):
            return super().forward(samples)
        return run_streamed(self, {SAMPLES: samples}, Call())
