"""The core's MFCCs, pre-emphasis included, with a stream."""

import math

import numpy as np
from torch import Tensor

from zoo import Call, FrameStream
from zoo.authoring import SAMPLES, needs_plain_path, run_streamed
from zoo.kernels.fft import plan_fft
from zoo.parts.analyzers import MfccAnalyzer
from zoo_rtsvc_filter.fast.analyzers import coefficients, sparse_bank

Array = np.ndarray


class MfccStream(FrameStream):
    """The stream of `StreamingMfcc`."""

    def __init__(self, analyzer: MfccAnalyzer) -> None:
        config, rate, width = analyzer.config, analyzer.sample_rate, analyzer.width
        super().__init__(
            analyzer, rate, config.frame_rate, behind=width // 2, ahead=(width - 1) // 2
        )
        window, filters, dct = analyzer.constants()
        plan = plan_fft(2 ** math.ceil(math.log2(width)))
        self.arguments = (
            plan,
            window.numpy(),
            *sparse_bank(filters.numpy()),
            dct.numpy(),
            config.floor,
        )

    def compute(self, audio: Array, centres: Array, features: dict[str, Array]) -> dict[str, Array]:
        """`mfcc` (frames, coefficients), at `centres` in `audio`."""
        return {"mfcc": coefficients(*self.arguments, audio, centres)}


class StreamingMfcc(MfccAnalyzer):
    """The phone encoder's input (section 2.3), with the pre-emphasis of equation 7."""

    def stream(self, sample_rate: int, call: Call) -> FrameStream:
        return MfccStream(self)

    def forward(self, samples: Tensor, call: Call | None = None) -> dict[str, Tensor]:
        """`mfcc` (batch, frames, coefficients) of `samples` (batch, time)."""
        if needs_plain_path(samples):
            return super().forward(samples)
        return run_streamed(self, {SAMPLES: samples}, Call())
