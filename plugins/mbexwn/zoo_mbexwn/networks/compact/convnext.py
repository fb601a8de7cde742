"""The trunk of both compact networks."""

from functools import partial

from torch import Tensor, nn

from zoo import Call
from zoo.kernels.dispatch import is_fast_in_int16
from zoo.kernels.int16_matmul import COLUMNS
from zoo.kernels.rows import map_rows
from zoo.parts import layers
from zoo_mbexwn.fast.convnext import convnext
from zoo_mbexwn.specs import FRAME_RATE


class ConvNeXt(layers.ConvNeXt):
    """The core's ConvNeXt, with a fast path in 16-bit integers."""

    def with_head(self, head: nn.Linear, inputs: Tensor, call: Call) -> Tensor:
        """Run the trunk and `head`, from (batch, frames, inputs) to (batch, frames, outputs)."""
        if is_fast_in_int16(self, inputs, *head.parameters()) and head.in_features % COLUMNS == 0:
            return map_rows(partial(convnext, self, head), self._stacked(inputs))
        with call.autocast(inputs):
            hidden = self(inputs)
        return head(hidden)

    @property
    def context_seconds(self) -> float:
        """How far to each side a network on this trunk reads."""
        # The level's slope, and interpolation between frames, each reach one frame further.
        return (self.context_frames + 2) / FRAME_RATE
