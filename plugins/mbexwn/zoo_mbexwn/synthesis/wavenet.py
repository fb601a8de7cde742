"""A WaveNet block: gated, dilated convolutions that look both ways, conditioned on the mel."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from zoo import dsp


class WaveNetBlock(nn.Module):
    """A block of the pulse-forming WaveNet of section 2.1.2. Each convolution is one product."""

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
        factor = signal.shape[1] // mel.shape[1]
        for index, dilated in enumerate(self.dilated):
            reach = 2**index
            padded = F.pad(hidden, (0, 0, reach, reach))
            taps = torch.cat([padded[:, : -2 * reach], hidden, padded[:, 2 * reach :]], dim=-1)
            condition = dsp.upsample_frames(self.conditioning[index](mel), factor)
            content, gate = (dilated(taps) + condition).chunk(2, dim=-1)
            gated.append(content.tanh() * gate.sigmoid())
            if index < len(self.residual):
                hidden = hidden + self.residual[index](gated[-1])
        return self.end(self.skip(torch.cat(gated, dim=-1)))
