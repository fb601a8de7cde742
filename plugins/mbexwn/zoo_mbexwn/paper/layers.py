"""The convolutions of the paper's F0-Net and VTF-Net. Signals are (batch, channels, time)."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F
from torch.nn.utils.parametrizations import weight_norm

_LEAK = 0.2


class ConvLayer(nn.Module):
    """A weight-normalized convolution and a leaky ReLU, sub-pixel when it upsamples."""

    def __init__(self, inputs: int, outputs: int, kernel: int, upsampling: int = 1) -> None:
        super().__init__()
        self.upsampling = upsampling
        conv = nn.Conv1d(inputs, outputs * upsampling, kernel, padding="same")
        weights = nn.init.kaiming_uniform_(torch.empty(outputs, inputs, kernel), _LEAK)
        with torch.no_grad():
            # Equal kernels for all sub-samples, so that training starts with no checkerboard.
            conv.weight.copy_(weights.repeat_interleave(upsampling, dim=0))
            conv.get_parameter("bias").zero_()
        self.conv = weight_norm(conv)

    def forward(self, signal: Tensor) -> Tensor:
        sub_samples = self.conv(signal).unflatten(1, (-1, self.upsampling))
        return F.leaky_relu(sub_samples.transpose(2, 3).flatten(2), _LEAK)


def conv_stack(inputs: int, layers: tuple[tuple[int, int, int], ...]) -> nn.Sequential:
    """`layers` holds (kernel, channels, upsampling)."""
    stack = nn.Sequential()
    for kernel, channels, upsampling in layers:
        stack.append(ConvLayer(inputs, channels, kernel, upsampling))
        inputs = channels
    return stack
