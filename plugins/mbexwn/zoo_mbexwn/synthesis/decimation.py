"""To a whole fraction of the sample rate and back, as products that stay on the device."""

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from zoo.kernels.banded_matmul import product

PASSBAND = 0.9
"""The share of the lower rate's band that is kept, and that nothing is folded into."""
_REACH, _KAISER_BETA = 24, 7.5  # in samples of the lower rate


def _filtered(samples: Tensor, matrix: Tensor, length: int) -> Tensor:
    """Each block of `matrix`'s outputs reads its own stretch, and half a block to each side."""
    span, outputs = matrix.shape
    # Always some to spare, so that one compiled graph serves every length.
    blocks = length // outputs + 1
    after = (blocks + 1) * span // 2 - span // 4 - samples.shape[1]
    halves = F.pad(samples, (span // 4, after)).unflatten(1, (-1, span // 2))
    made = product(torch.cat([halves[:, :-1], halves[:, 1:]], dim=-1), matrix)
    return made.reshape(-1, blocks * outputs)[:, :length]


class Decimation(nn.Module):
    """A windowed sinc with no delay. `zoo.dsp.resample` would spend longer setting itself up."""

    to_low: Tensor
    to_high: Tensor

    def __init__(self, factor: int) -> None:
        super().__init__()
        self.factor = factor

        def taps(inputs: int, outputs: int) -> Tensor:
            """For signals of so many samples to each one of the lower rate."""
            read = torch.arange(4 * _REACH * inputs).double() / inputs - _REACH
            offsets = read[:, None] - torch.arange(2 * _REACH * outputs) / outputs
            arc = (1 - (offsets / _REACH).square()).clamp(min=0).sqrt()
            window = (arc > 0) * (_KAISER_BETA * arc).i0() / torch.tensor(_KAISER_BETA).i0()
            return (offsets.sinc() * window / inputs).float()

        self.register_buffer("to_low", taps(factor, 1), persistent=False)
        self.register_buffer("to_high", taps(1, factor), persistent=False)

    def down(self, samples: Tensor) -> Tensor:
        """From (batch, time) to (batch, time / factor), rounded up."""
        return _filtered(samples, self.to_low, (samples.shape[1] + self.factor - 1) // self.factor)

    def up(self, samples: Tensor) -> Tensor:
        """From (batch, time) to (batch, time * factor)."""
        return _filtered(samples, self.to_high, samples.shape[1] * self.factor)
