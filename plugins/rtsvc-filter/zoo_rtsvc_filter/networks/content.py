"""What is said or sung, with little of who says it: a causal ConvNeXt, distilled from Whisper."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from zoo.parts.layers import pitch_inputs
from zoo_diffworld.api import PhoneEncoder
from zoo_rtsvc_filter.fast.constants import (
    CONTENT_BLOCKS,
    CONTENT_WIDTH,
    KERNEL_STEPS,
    MFCC,
    SURROUNDINGS_FORGETTING,
    UNVOICED_WEIGHT,
)
from zoo_rtsvc_filter.networks.memory import Memory

CONTENT_CHANNELS, EXPANSION = 64, 3
_INPUTS = 2 * MFCC.coefficients


class CausalBlock(nn.Module):
    """A ConvNeXt block (Liu and others, 2022) that reads no later step."""

    def __init__(self) -> None:
        super().__init__()
        self.mix_frames = nn.Conv2d(
            CONTENT_WIDTH, CONTENT_WIDTH, (1, KERNEL_STEPS), groups=CONTENT_WIDTH
        )
        self.norm = nn.LayerNorm(CONTENT_WIDTH)
        self.expand = nn.Linear(CONTENT_WIDTH, EXPANSION * CONTENT_WIDTH)
        self.contract = nn.Linear(EXPANSION * CONTENT_WIDTH, CONTENT_WIDTH)

    def forward(self, with_past: Tensor) -> Tensor:
        """(batch, KERNEL_STEPS - 1 + steps, CONTENT_WIDTH) to (batch, steps, CONTENT_WIDTH)."""
        # Seen as a channels-last image, it needs no copy.
        mixed = self.mix_frames(with_past[:, None].permute(0, 3, 1, 2)).permute(0, 2, 3, 1)[:, 0]
        hidden = with_past[:, KERNEL_STEPS - 1 :]
        return hidden + self.contract(F.silu(self.expand(self.norm(mixed + hidden))))


class CausalContent(nn.Module):
    """The encoder of section 2.3, with Whisper's representation in place of phone posteriors."""

    def __init__(self) -> None:
        super().__init__()
        self.surroundings = nn.Linear(MFCC.coefficients - 1, CONTENT_WIDTH)
        self.embed = nn.Linear(2 * _INPUTS + 2, CONTENT_WIDTH)
        self.trunk = nn.ModuleList(CausalBlock() for _ in range(CONTENT_BLOCKS))
        self.norm = nn.LayerNorm(CONTENT_WIDTH)
        self.project = nn.Linear(CONTENT_WIDTH, CONTENT_CHANNELS)

    def forward(self, before: Tensor, mfcc: Tensor, f0_hz: Tensor, memory: Memory) -> Tensor:
        """The content (batch, steps, 64), from a step's two frames of MFCCs and its pitch."""
        return self.encode(*self.normalized(before, mfcc, f0_hz, memory), memory)

    @staticmethod
    def normalized(
        before: Tensor, mfcc: Tensor, f0_hz: Tensor, memory: Memory
    ) -> tuple[Tensor, Tensor]:
        """The inputs against their surroundings, and the mean shape of those."""
        pitch = pitch_inputs(f0_hz)
        levels = [values[..., :1] / MFCC.bands**0.5 for values in (before, mfcc)]
        shapes = [PhoneEncoder.scaled(values)[..., 1:] for values in (before, mfcc)]
        # The loud frames so far show the gain and the microphone, which are no part of the content.
        counted = pitch[..., 1:].clamp(min=UNVOICED_WEIGHT)
        weights = counted * 10 ** (0.5 * levels[1].clamp(-16, 0))
        both = torch.cat([levels[1], shapes[1]], dim=-1)
        around = memory.running_mean(
            "surroundings", both, weights, SURROUNDINGS_FORGETTING * counted, 0.0
        )
        older, newer = (
            torch.cat(
                [3 * ((level - around[..., :1]) / 4).tanh() + 0.7, shape - 0.6 * around[..., 1:]],
                dim=-1,
            )
            for level, shape in zip(levels, shapes, strict=True)
        )
        inputs = torch.cat([newer, 2 * (newer - older)], dim=-1)
        change = 2 * (memory.delayed("content_inputs", inputs) - inputs)
        return torch.cat([inputs, change, pitch], dim=-1), around[..., 1:]

    def encode(self, inputs: Tensor, around: Tensor, memory: Memory) -> Tensor:
        """The content of what `normalized` gave."""
        hidden, condition = self.embed(inputs), self.surroundings(around) / 3
        for index, block in enumerate(self.trunk):
            hidden = block(memory.with_past(f"block_{index}", hidden + condition, KERNEL_STEPS - 1))
        return self.project(self.norm(hidden))


def step_frames(mfcc: Tensor) -> tuple[Tensor, Tensor]:
    """Of (batch, frames, channels): the frame before each even one, and that one.

    The first stands in for the one before it.
    """
    return torch.cat([mfcc[:, :1], mfcc[:, 1:-1:2]], dim=1), mfcc[:, ::2]
