"""The two kinds of layer that the networks are made of."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from zoo.kernels.int16_layers import Linear

STYLE_CHANNELS, CONTENT_CHANNELS = 128, 64
_SHARPNESSES = (0.3, 0.7, 1.0, 1.5, 2.0)
HEADS = len(_SHARPNESSES)


class Voice(NamedTuple):
    """What is kept of a voice's recordings. Each has a batch axis first, which may be of one."""

    examples: Tensor
    """(batch, count, width), in no order."""
    content: Tensor
    """(batch, count, 64): what each example says."""
    log_weights: Tensor
    """(batch, count): how much each example counts."""
    style: Tensor
    """(batch, 128)."""
    colour: Tensor
    """(batch, bands): the mean of its `normalized` mel."""


Blend = Sequence[tuple[float | Tensor, Voice]]
"""Voices with their shares, which add up to 1."""


def plain_norm(hidden: Tensor) -> Tensor:
    """Layer normalization with no weights."""
    return F.layer_norm(hidden, (int(hidden.shape[-1]),))


def zeroed(layer: nn.Linear) -> nn.Linear:
    """The layer, starting from an output of nothing."""
    nn.init.zeros_(layer.weight)
    nn.init.zeros_(layer.bias)
    return layer


class Block(nn.Module):
    """A ConvNeXt block whose norm gets its scale and shift from a style."""

    def __init__(self, width: int, taps: int, is_styled: bool = True) -> None:
        super().__init__()
        self.taps = nn.Parameter(0.15 * torch.randn(width, taps) + torch.eye(taps)[taps // 2])
        self.style = zeroed(nn.Linear(STYLE_CHANNELS, 2 * width)) if is_styled else None
        self.expand, self.shrink = Linear(width, 3 * width), zeroed(Linear(3 * width, width))

    def forward(self, hidden: Tensor, style: Tensor | None = None) -> Tensor:
        """From (batch, frames, width) to the same, in a `style` (batch or 1, 128)."""
        width, taps = (int(size) for size in self.taps.shape)
        # Seen as a channels-last image, (batch, frames, width) needs no copy.
        image = hidden[:, None].permute(0, 3, 1, 2)
        mixed = F.conv2d(image, self.taps[:, None, None], padding=(0, taps // 2), groups=width)
        mixed = F.layer_norm(mixed.permute(0, 2, 3, 1)[:, 0], (width,))
        if self.style is not None:
            scale, shift = self.style(style)[:, None].chunk(2, dim=-1)
            mixed = torch.addcmul(shift, mixed, 1 + scale)
        return hidden + self.shrink(F.gelu(self.expand(mixed)))


def _heads(values: Tensor) -> Tensor:
    return values.unflatten(-1, (HEADS, -1)).transpose(1, 2)


class Lookup(nn.Module):
    """Attention to a voice's examples, by a learned key plus likeness of content."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.query, self.value, self.out = (Linear(width, width) for _ in range(3))
        self.key = Linear(width, width, bias=False)
        self.sharpness = nn.Parameter(torch.tensor(_SHARPNESSES))

    def _found(self, query: Tensor, voice: Voice) -> Tensor:
        content = voice.content[:, None].expand(-1, HEADS, -1, -1)
        key = torch.cat([_heads(self.key(voice.examples)), content], dim=-1)
        scores = query @ key.transpose(2, 3) + voice.log_weights[:, None, None]
        return scores.softmax(dim=-1) @ _heads(self.value(voice.examples))

    def forward(self, hidden: Tensor, content: Tensor, blend: Blend) -> Tensor:
        """Add to `hidden` (batch, pairs, width) what the voices do with its `content`."""
        likeness = content[:, None] * self.sharpness[:, None, None]
        query = torch.cat([_heads(self.query(plain_norm(hidden))), likeness], dim=-1) / 8
        found = torch.stack([share * self._found(query, voice) for share, voice in blend]).sum(0)
        return hidden + self.out(found.transpose(1, 2).flatten(2))
