"""A WaveNet block: gated, dilated convolutions that look both ways, conditioned on the mel."""

from typing import cast

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from zoo import dsp


def _convolved(hidden: Tensor, weight: Tensor, reach: int) -> Tensor:
    """Three taps of (batch, time, width), `reach` steps apart, times (outputs, 3 * width)."""
    # Seen as channels-last images, neither needs a copy.
    taps = weight.unflatten(1, (1, 3, -1))
    image, kernel = (own.permute(0, 3, 1, 2) for own in (hidden[:, None], taps))
    made = F.conv2d(image, kernel, padding=(0, reach), dilation=(1, reach))
    return made.squeeze(2).transpose(1, 2)


class WaveNetBlock(nn.Module):
    """A block of the pulse-forming WaveNet of section 2.1.2."""

    def __init__(self, inputs: int, width: int, outputs: int, layers: int, conditions: int) -> None:
        super().__init__()
        if min(width, layers) < 1 or layers > 16:
            raise ValueError("the WaveNet needs a width, and from 1 to 16 layers")
        self.start = nn.Linear(inputs, width)
        self.conditioning = nn.ModuleList(nn.Linear(conditions, 2 * width) for _ in range(layers))
        self.dilated = nn.ModuleList(nn.Linear(3 * width, 2 * width, False) for _ in range(layers))
        self.residual = nn.ModuleList(nn.Linear(width, width) for _ in range(layers - 1))
        self.skip = nn.Linear(layers * width, width)
        self.end = nn.Linear(width, outputs)
        # With torch's default, the biases drown the excitation by 60 dB within two blocks.
        for name, weights in self.named_parameters():
            (nn.init.zeros_ if name.endswith("bias") else nn.init.xavier_uniform_)(weights)

    def forward(self, signal: Tensor, mel: Tensor) -> Tensor:
        """From (batch, time, inputs) to (batch, time, outputs), under (batch, frames, bands)."""
        hidden, gated = self.start(signal), []
        conditions = dsp.upsample_frames(mel, int(signal.shape[1] // mel.shape[1]))
        for index, dilated in enumerate(self.dilated):
            mixed = _convolved(hidden, cast(Tensor, dilated.weight), 2**index)
            content, gate = (mixed + self.conditioning[index](conditions)).chunk(2, dim=-1)
            gated.append(content.tanh() * gate.sigmoid())
            if index < len(self.residual):
                hidden = hidden + self.residual[index](gated[-1])
        return self.end(self.skip(torch.cat(gated, dim=-1)))
