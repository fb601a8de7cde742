"""diffworld's causal phone encoder, with a stream."""

from collections.abc import Mapping

from torch import Tensor

from zoo import Call, FrameStream, ZooError
from zoo.authoring import needs_plain_path, run_streamed
from zoo_diffworld.api import PhoneEncoder
from zoo_rtsvc_filter.fast.encoders import PhoneStream


class StreamingPhoneEncoder(PhoneEncoder):
    """The phone classifier of section 2.3."""

    def stream(self, sample_rate: int, call: Call) -> FrameStream:
        if not self.config.causal:
            raise ZooError("a phone encoder streams only if it is causal.")
        return PhoneStream(self, sample_rate)

    def forward(self, features: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
        """`phones` (batch, frames, phones) of `mfcc` (batch, frames, coefficients)."""
        if not self.config.causal or needs_plain_path(features["mfcc"], *self.parameters()):
            return super().forward(features, call)
        return run_streamed(self, features, call)
