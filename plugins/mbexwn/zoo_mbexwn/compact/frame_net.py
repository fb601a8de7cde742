"""The trunk of both compact networks, and what it reads."""

from functools import partial

import torch
from torch import Tensor, nn

from zoo import Call
from zoo.parts import layers
from zoo_mbexwn.fast.choice import each_row, is_fast
from zoo_mbexwn.fast.frame_net import frame_net
from zoo_mbexwn.fast.tile import COLUMNS
from zoo_mbexwn.network_input import scaled_mel
from zoo_mbexwn.specs import BANDS, FRAME_RATE

MEL_INPUTS = BANDS + 1


def mel_inputs(normalized_mel: Tensor, level: Tensor) -> Tensor:
    """The mel, and the level's slope, which normalization took out of it."""
    slope = torch.diff(level, dim=1, prepend=level[:, :1]).clamp(-2, 2)
    return torch.cat([scaled_mel(normalized_mel), 3 * slope[..., None]], dim=-1)


class ConvNeXt(layers.ConvNeXt):
    def with_head(self, head: nn.Linear, inputs: Tensor, call: Call) -> Tensor:
        if is_fast(self, inputs, *head.parameters()) and head.in_features % COLUMNS == 0:
            return each_row(partial(frame_net, self, head), self._stacked(inputs))
        with call.autocast(inputs):
            hidden = self(inputs)
        return head(hidden)

    @property
    def context_seconds(self) -> float:
        # The level's slope, and interpolation between frames, each reach one frame further.
        return (self.context_frames + 2) / FRAME_RATE
