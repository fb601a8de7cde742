"""The core's MFCCs, pre-emphasis included, with a stream."""

from torch import Tensor

from zoo import Call, FrameStream
from zoo.authoring import SAMPLES, needs_plain_path, run_streamed
from zoo.parts.analyzers import MfccAnalyzer
from zoo_rtsvc_filter.fast.analyzers import MfccStream


class StreamingMfcc(MfccAnalyzer):
    """The phone encoder's input (section 2.3), with the pre-emphasis of equation 7."""

    def stream(self, sample_rate: int, call: Call) -> FrameStream:
        return MfccStream(self)

    def forward(self, samples: Tensor, call: Call | None = None) -> dict[str, Tensor]:
        """`mfcc` (batch, frames, coefficients) of `samples` (batch, time)."""
        if needs_plain_path(samples):
            return super().forward(samples)
        return run_streamed(self, {SAMPLES: samples}, Call())
