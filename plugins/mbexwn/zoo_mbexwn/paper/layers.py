"""The convolutions of the paper's F0-Net and VTF-Net. Signals are (batch, channels, time)."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F
from torch.nn.utils.parametrizations import weight_norm

_LEAK = 0.2


class ConvLayer(nn.Module):
    """The Conv1D and Conv1D-Up of section 2.1: weight-normalized, with a leaky ReLU.

    It upsamples by sub-pixel convolution.
    """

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
        """From (batch, inputs, time) to (batch, outputs, time * upsampling)."""
        sub_samples = self.conv(signal).unflatten(1, (-1, self.upsampling))
        return F.leaky_relu(sub_samples.transpose(2, 3).flatten(2), _LEAK)


def conv_stack(inputs: int, layers: tuple[tuple[int, int, int], ...]) -> nn.Sequential:
    """A `ConvLayer` for each (kernel, channels, upsampling) in `layers`."""
    stack = nn.Sequential()
    for kernel, channels, upsampling in layers:
        stack.append(ConvLayer(inputs, channels, kernel, upsampling))
        inputs = channels
    return stack
