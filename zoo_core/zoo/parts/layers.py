"""Networks that several plugins share."""

from collections.abc import Iterator

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from zoo.base import scratch

_KERNEL_FRAMES = 5
_EXPANSION = 3
_BLOCK_FRAMES = 4096


class _Block(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.mix_frames = nn.Conv2d(
            width, width, (1, _KERNEL_FRAMES), padding=(0, _KERNEL_FRAMES // 2), groups=width
        )
        self.norm = nn.LayerNorm(width)
        self.expand = nn.Linear(width, _EXPANSION * width)
        self.contract = nn.Linear(_EXPANSION * width, width)

    def forward(self, hidden: Tensor) -> Tensor:
        # Seen as a channels-last image, (batch, frames, width) needs no copy.
        mixed = self.mix_frames(hidden[:, None].permute(0, 3, 1, 2)).permute(0, 2, 3, 1)[:, 0]
        return hidden + self.contract(F.silu(self.expand(self.norm(mixed + hidden))))


class ConvNeXt(nn.Module):
    """ConvNeXt blocks (Liu and others, 2022): (batch, frames, inputs) to (batch, frames, width)."""

    def __init__(self, inputs: int, width: int, blocks: int) -> None:
        super().__init__()
        self.embed = nn.Linear(3 * inputs, width)
        self.blocks = nn.Sequential(*(_Block(width) for _ in range(blocks)))
        self.norm = nn.LayerNorm(width)
        self.context_frames = 1 + blocks * (_KERNEL_FRAMES // 2)

    @staticmethod
    def _stacked(inputs: Tensor) -> Tensor:
        padded = torch.cat([inputs[:, :1], inputs, inputs[:, -1:]], dim=1)
        # Differences, because neighbouring frames are too alike to tell apart quickly.
        return torch.cat([inputs, 2 * (padded[:, :-2] - inputs), 2 * (padded[:, 2:] - inputs)], -1)

    def forward(self, inputs: Tensor, condition: Tensor | None = None) -> Tensor:
        """`condition`, (batch, frames or 1, width), is added before every block."""
        hidden = self.embed(self._stacked(inputs)).to(inputs.dtype)
        for block in self.blocks:
            hidden = block(hidden if condition is None else hidden + condition)
        return self.norm(hidden)


FrameNet = ConvNeXt
"""Its first released name."""


def run_lstm(lstm: nn.LSTM, inputs: Tensor) -> Tensor:
    """A batch-first LSTM's outputs. A causal one goes block by block, which bounds its memory."""
    if lstm.bidirectional:
        return lstm(inputs)[0]

    def outputs() -> Iterator[Tensor]:
        state = None
        for block in scratch.blocks(inputs, _BLOCK_FRAMES):
            output, state = lstm(block, state)
            yield output

    return scratch.joined(outputs())
