"""The trunk of both compact networks: ConvNeXt blocks (Liu and others, 2022) over mel frames."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from zoo_mbexwn.network_input import scaled_mel
from zoo_mbexwn.specs import BANDS, FRAME_RATE

MEL_INPUTS = BANDS + 1
_KERNEL_FRAMES = 5
_EXPANSION = 3


def mel_inputs(normalized_mel: Tensor, level: Tensor) -> Tensor:
    """The mel, and the level's slope, which normalization took out of it."""
    slope = torch.diff(level, dim=1, prepend=level[:, :1]).clamp(-2, 2)
    return torch.cat([scaled_mel(normalized_mel), 3 * slope[..., None]], dim=-1)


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


class FrameNet(nn.Module):
    """(batch, frames, inputs) to (batch, frames, width)."""

    def __init__(self, inputs: int, width: int, blocks: int) -> None:
        super().__init__()
        self.embed = nn.Linear(3 * inputs, width)
        self.blocks = nn.Sequential(*(_Block(width) for _ in range(blocks)))
        self.norm = nn.LayerNorm(width)
        self.context_seconds = (3 + blocks * (_KERNEL_FRAMES // 2)) / FRAME_RATE

    def forward(self, inputs: Tensor) -> Tensor:
        padded = torch.cat([inputs[:, :1], inputs, inputs[:, -1:]], dim=1)
        # Differences, because neighbouring frames are too alike to tell apart quickly.
        stacked = [inputs, 2 * (padded[:, :-2] - inputs), 2 * (padded[:, 2:] - inputs)]
        hidden = self.embed(torch.cat(stacked, dim=-1)).to(inputs.dtype)
        return self.norm(self.blocks(hidden))
