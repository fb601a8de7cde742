"""The encoder of section 3.3."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F


class _Layer(nn.Module):
    def __init__(self, width: int, dilation: int) -> None:
        super().__init__()
        self.dilation = dilation
        self.dilated = nn.Linear(3 * width, width)
        self.residual = nn.Linear(width, width)

    def forward(self, hidden: Tensor) -> Tensor:
        """One residual layer, on (batch, time, width)."""
        length, padded = hidden.shape[1], F.pad(hidden.relu(), (0, 0, self.dilation, self.dilation))
        taps = [padded[:, n * self.dilation : n * self.dilation + length] for n in range(3)]
        return hidden + self.residual(self.dilated(torch.cat(taps, dim=-1)).relu())


class DilatedStack(nn.Module):
    """Non-causal dilated convolutions over (batch, time, inputs), then average pooling."""

    def __init__(
        self, inputs: int, outputs: int, *, blocks: int, layers: int, width: int, pooling: int
    ) -> None:
        super().__init__()
        if min(outputs, blocks, layers, width, pooling) < 1 or layers > 16:
            raise ValueError("an encoder's sizes must be at least 1, and its layers at most 16")
        dilations = [2**layer for layer in range(layers)] * blocks
        self.pooling, self.reach = pooling, sum(dilations) + pooling
        self.embed = nn.Linear(inputs, width)
        self.trunk = nn.Sequential(*(_Layer(width, dilation) for dilation in dilations))
        self.project = nn.Linear(width, outputs)

    def forward(self, inputs: Tensor) -> Tensor:
        """Encode (batch, time, inputs). Output frame `i` is a mean from step `i * pooling` on."""
        hidden = self.project(self.trunk(self.embed(inputs))).to(inputs.dtype)
        return F.avg_pool1d(hidden.mT, self.pooling, ceil_mode=True).mT
