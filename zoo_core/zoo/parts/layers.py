"""Networks and layers that several plugins share."""

from collections.abc import Iterator
from typing import cast

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from zoo.base import scratch
from zoo.base.devices import constant
from zoo.dsp import MIN_VOICED_HZ

_KERNEL_FRAMES = 5
_EXPANSION = 3
_BLOCK_FRAMES = 4096


class _Block(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.mix_frames = nn.Conv2d(
            width, width, (1, _KERNEL_FRAMES), padding=(0, _KERNEL_FRAMES // 2), groups=width
        )
        self.norm = nn.LayerNorm(width)
        self.expand = nn.Linear(width, _EXPANSION * width)
        self.contract = nn.Linear(_EXPANSION * width, width)

    def forward(self, hidden: Tensor) -> Tensor:
        """Mix the frames of `hidden` (batch, frames, width), then its channels."""
        return hidden + self.contract(F.silu(self.expand(self.norm(self._mixed(hidden) + hidden))))

    def _mixed(self, hidden: Tensor) -> Tensor:
        if not torch.compiler.is_dynamo_compiling():
            # Seen as a channels-last image, (batch, frames, width) needs no copy.
            return self.mix_frames(hidden[:, None].permute(0, 3, 1, 2)).squeeze(2).transpose(1, 2)
        # A compiled graph cannot switch cuDNN's TF32 off, and fuses this sum with its neighbours.
        padded = F.pad(hidden, (0, 0, _KERNEL_FRAMES // 2, _KERNEL_FRAMES // 2))
        taps = enumerate(self.mix_frames.weight.flatten(1).unbind(1))
        terms = (tap * padded.narrow(1, first, hidden.shape[1]) for first, tap in taps)
        return sum(terms, cast(Tensor, self.mix_frames.bias))


class ConvNeXt(nn.Module):
    """ConvNeXt blocks (Liu and others, 2022): (batch, frames, inputs) to (batch, frames, width)."""

    def __init__(self, inputs: int, width: int, blocks: int) -> None:
        super().__init__()
        self.embed = nn.Linear(3 * inputs, width)
        self.blocks = nn.Sequential(*(_Block(width) for _ in range(blocks)))
        self.norm = nn.LayerNorm(width)
        self.context_frames = 1 + blocks * (_KERNEL_FRAMES // 2)

    @staticmethod
    def _stacked(inputs: Tensor) -> Tensor:
        padded = F.pad(inputs, (0, 0, 1, 1), mode="replicate")
        # Differences, because neighbouring frames are too alike to tell apart quickly.
        return torch.cat([inputs, 2 * (padded[:, :-2] - inputs), 2 * (padded[:, 2:] - inputs)], -1)

    def forward(self, inputs: Tensor, condition: Tensor | None = None) -> Tensor:
        """Encode `inputs`. `condition` (batch, frames or 1, width) is added before each block."""
        hidden = self.embed(self._stacked(inputs)).to(inputs.dtype)
        for block in self.blocks:
            hidden = block(hidden if condition is None else hidden + condition)
        return self.norm(hidden)


def run_lstm(lstm: nn.LSTM, inputs: Tensor) -> Tensor:
    """Run a batch-first LSTM on (batch, frames, inputs), and give its outputs.

    A causal one goes block by block, which bounds its memory.
    """
    if lstm.bidirectional:
        return lstm(inputs)[0]

    def outputs() -> Iterator[Tensor]:
        state = None
        for block in scratch.blocks(inputs, _BLOCK_FRAMES):
            output, state = lstm(block, state)
            yield output

    return scratch.joined(outputs())


def _hann_weights(frames: int, device: torch.device | None = None) -> Tensor:
    window = torch.hann_window(frames + 1, device=device)[1:]
    return window / window.sum()


def smoothed(values: Tensor, frames: int) -> Tensor:
    """A Hann-weighted mean of (batch, frames, channels) over an odd number of frames."""
    if torch.compiler.is_dynamo_compiling():  # where `frames` may vary
        window = _hann_weights(frames, values.device).to(values.dtype)
    else:
        window = constant(_hann_weights, frames, like=values)
    padded = F.pad(values.mT, (frames // 2, frames // 2), mode="replicate")
    return (padded.unfold(-1, frames, 1) @ window).mT


def moving_mean(values: Tensor, weights: Tensor, reach: int) -> Tensor:
    """The mean of (batch, frames, channels) within `reach` frames of each frame.

    `weights` (batch, frames, 1) are positive, and say how much each frame counts.
    """
    # In float32, a loud passage would swamp the sums of a quiet one after it.
    weighted = torch.cat([values * weights, weights], dim=-1).double()
    totals = F.pad(weighted, (0, 0, reach + 1, reach)).cumsum(dim=1)
    sums = totals[:, 2 * reach + 1 :] - totals[:, : -2 * reach - 1]
    return (sums[..., :-1] / sums[..., -1:]).to(values)


def pitch_inputs(f0_hz: Tensor) -> Tensor:
    """A network's inputs (..., 2) for a pitch in Hz: octaves from 220 Hz, and the voicing."""
    voiced = f0_hz > MIN_VOICED_HZ
    return torch.stack([torch.where(voiced, f0_hz / 220, 1.0).log2(), voiced.to(f0_hz)], dim=-1)
