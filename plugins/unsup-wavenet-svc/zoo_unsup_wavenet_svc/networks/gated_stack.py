"""What the WaveNets share: gated causal layers with a bias for each frame, and their head."""

from collections.abc import Mapping

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional as F

from zoo.kernels.float_matmul import MATVEC_COLUMNS, pack
from zoo.kernels.rows import as_array
from zoo_unsup_wavenet_svc.fast import sampling


def needs_gradient(part: nn.Module, features: Mapping[str, Tensor]) -> bool:
    """Whether autograd is recording, and any feature or weight of `part` wants a gradient."""
    tensors = (*features.values(), *part.parameters())
    return torch.is_grad_enabled() and any(values.requires_grad for values in tensors)


def float_array(values: Tensor) -> np.ndarray:
    """What sampling takes, wherever the tensor is and whatever its type."""
    return as_array(values.float())


class _Layer(nn.Module):
    def __init__(self, width: int, dilation: int, is_last: bool) -> None:
        super().__init__()
        self.dilation = dilation
        self.dilated = nn.Linear(2 * width, 2 * width, bias=False)
        self.residual = None if is_last else nn.Linear(width, width, bias=False)

    def forward(self, hidden: Tensor, bias: Tensor) -> tuple[Tensor, Tensor]:
        """The next hidden state and the gated activation, both (batch, time, width)."""
        earlier = F.pad(hidden, (0, 0, self.dilation, 0))[:, : hidden.shape[1]]
        mixed = self.dilated(torch.cat([earlier, hidden], dim=-1))
        mixed = (mixed.unflatten(1, (bias.shape[1], -1)) + bias[:, :, None]).flatten(1, 2)
        content, gate = mixed.chunk(2, dim=-1)
        gated = content.tanh() * gate.sigmoid()
        return hidden if self.residual is None else hidden + self.residual(gated), gated


class GatedStack(nn.Module):
    """A WaveNet between its input and its output layer. A subclass adds those, around `build`."""

    def __init__(self, blocks: int, layers: int, width: int, skip_width: int) -> None:
        super().__init__()
        tile = MATVEC_COLUMNS  # the sampler works on this many channels at once
        if min(blocks, layers, width, skip_width) < 1 or width % tile or skip_width % tile:
            raise ValueError(f"a WaveNet needs a layer, and widths that are multiples of {tile}")
        if layers > 16:
            raise ValueError("a block has at most 16 layers, as each doubles the dilation")
        self.width, self.skip_width = width, skip_width
        self.dilations = [2**layer for layer in range(layers)] * blocks

    def build(self, condition_channels: int) -> None:
        """Add the weights. Checkpoints hold the optimizer's state in this order."""
        width, skip_width, count = self.width, self.skip_width, len(self.dilations)
        self.trunk = nn.ModuleList(
            _Layer(width, dilation, index == count - 1)
            for index, dilation in enumerate(self.dilations)
        )
        self.condition = nn.Linear(condition_channels, 2 * width * count + skip_width)
        # Every layer's skip convolution and their sum, as one product.
        self.skip = nn.Linear(width * count, skip_width, bias=False)
        self.hidden = nn.Linear(skip_width, skip_width)

    @property
    def layers(self) -> list[_Layer]:
        """The residual layers, in their order."""
        return [layer for layer in self.trunk if isinstance(layer, _Layer)]

    def activations(self, hidden: Tensor, condition: Tensor) -> Tensor:
        """The head's (batch, time, skip_width), of the embedded inputs (batch, time, width).

        `condition` is (batch, frames, channels), and each of its frames spans as many steps.
        """
        sizes = [2 * self.width] * len(self.trunk) + [self.skip_width]
        *biases, last_bias = self.condition(condition).split(sizes, dim=-1)
        hidden, skips = hidden.to(last_bias.dtype), []
        for layer, bias in zip(self.trunk, biases, strict=True):
            hidden, gated = layer(hidden, bias)
            skips.append(gated)
        summed = self.skip(torch.cat(skips, dim=-1)).unflatten(1, (condition.shape[1], -1))
        return F.relu(self.hidden(F.relu(summed + last_bias[:, :, None]))).flatten(1, 2)


class CachedStack:
    """A `GatedStack` and its output layers, step by step from silence, in float32 on the CPU."""

    def __init__(self, network: GatedStack, *heads: nn.Linear) -> None:
        parts = []
        for layer in network.layers:
            parts += [pack(half) for half in layer.dilated.weight.chunk(2, dim=1)]
            parts += [] if layer.residual is None else [pack(layer.residual.weight)]
        parts += [pack(network.skip.weight), network.hidden.bias, pack(network.hidden.weight)]
        bias = torch.cat([head.bias for head in heads])
        bias = F.pad(bias, (0, -len(bias) % MATVEC_COLUMNS))
        parts += [bias, pack(torch.cat([head.weight for head in heads]))]
        # In memory of torch's, which starts on a cache line.
        weights, dilations = float_array(torch.cat(parts)), np.array(network.dilations)
        rings = np.zeros((dilations.sum(), network.width), np.float32)
        self.arrays, self.time = (weights, dilations, rings, np.empty(len(bias), np.float32)), 0

    def step(self, embedded: np.ndarray, bias: np.ndarray) -> np.ndarray:
        """The heads' next outputs end to end, for a frame's `bias` from the stack's `condition`."""
        self.time += 1
        return sampling.step(self.arrays, self.time - 1, bias, embedded.astype(np.float32))
