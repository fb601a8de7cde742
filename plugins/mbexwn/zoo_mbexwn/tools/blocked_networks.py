"""The WaveNet and the corrector's network as convolutions and the few steps that fuse with them.

ONNX Runtime then keeps their channels in its own blocked order from the first layer to the last.
"""

from typing import Any

import torch
from torch import Tensor, nn

from zoo import Call, dsp


def _convolution(weight: Tensor, bias: Tensor | None, **settings: Any) -> nn.Conv2d:
    """One that holds these weights (outputs, inputs) or (outputs, inputs, height, width)."""
    weight = weight if weight.ndim == 4 else weight[..., None, None]
    outputs, inputs, height, width = weight.shape
    layer = nn.Conv2d(inputs * settings.get("groups", 1), outputs, (height, width), **settings)
    layer.weight = nn.Parameter(weight.contiguous())
    layer.bias = None if bias is None else nn.Parameter(bias.clone())
    return layer


class _Half(nn.Module):
    """The content or the gate of a WaveNet's layer."""

    def __init__(self, block: Any, index: int, rows: slice) -> None:
        super().__init__()
        linear, reach = block.conditioning[index], 2**index
        taps = block.dilated[index].weight[rows].unflatten(1, (1, 3, -1)).permute(0, 3, 1, 2)
        self.dilated = _convolution(taps, None, padding=(0, reach), dilation=(1, reach))
        self.conditioning = _convolution(linear.weight[rows], linear.bias[rows])

    def forward(self, hidden: Tensor, conditions: Tensor) -> Tensor:
        return self.dilated(hidden) + self.conditioning(conditions)


class BlockedWaveNet(nn.Module):
    """`WaveNetBlock`, whose last two layers are one here."""

    def __init__(self, block: Any) -> None:
        super().__init__()
        width, layers = block.start.out_features, range(len(block.dilated))
        self.start = _convolution(block.start.weight, block.start.bias)
        self.contents = nn.ModuleList(_Half(block, n, slice(width)) for n in layers)
        self.gates = nn.ModuleList(_Half(block, n, slice(width, None)) for n in layers)
        self.residual = nn.ModuleList(_convolution(own.weight, own.bias) for own in block.residual)
        self.end = _convolution(block.end.weight @ block.skip.weight, block.end(block.skip.bias))

    def forward(self, signal: Tensor, mel: Tensor) -> Tensor:
        """From (1, time, inputs) to (1, time, outputs), under (1, frames, bands)."""
        conditions = dsp.upsample_frames(mel, int(signal.shape[1] // mel.shape[1]))
        signal, conditions = (
            own.view(1, 1, -1, int(own.shape[2])).permute(0, 3, 1, 2)
            for own in (signal, conditions)
        )
        hidden, gated = self.start(signal), []
        for index, (content, gate) in enumerate(zip(self.contents, self.gates, strict=True)):
            gated.append(content(hidden, conditions).tanh() * gate(hidden, conditions).sigmoid())
            if index < len(self.residual):
                hidden = hidden + self.residual[index](gated[-1])
        return self.end(torch.cat(gated, dim=1)).permute(0, 2, 3, 1)[:, 0]


class BlockedCorrection(nn.Module):
    """The network of `MelCorrector`.

    It carries half of each activation, whose SiLU is then `half + half * tanh(half)`. The runtime
    would turn the usual form into an operator that cannot read blocked channels.
    """

    def __init__(self, corrector: Any) -> None:
        super().__init__()
        self.start, width = corrector.start, corrector.head.in_features
        self.bands = len(corrector.band_bias)
        self.band_bias = nn.Parameter(corrector.band_bias.T[:, None].contiguous())
        self.halve = _convolution(torch.full((width, 1), 0.5), None, groups=width)
        self.layers = nn.ModuleList(
            _convolution(own.weight / 2, own.bias / 2, padding=1) for own in corrector.layers
        )
        self.head = _convolution(2 * corrector.head.weight, corrector.head.bias)

    def forward(self, inputs: Tensor, call: Call) -> tuple[Tensor, ...]:
        """From (1, frames, bands, 3) to the log gain and the phase, each (1, frames, bands)."""
        # The runtime only adds within a convolution if it can tell the count of channels.
        image = inputs.view(1, -1, self.bands, self.start.in_channels).permute(0, 3, 1, 2)
        half = self.halve(self.start(image) + self.band_bias)
        for layer in self.layers:
            half = half + layer(half + half * half.tanh())
        return self.head(half).unbind(1)
