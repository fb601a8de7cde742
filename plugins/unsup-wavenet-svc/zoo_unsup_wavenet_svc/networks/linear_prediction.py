"""The WaveNet's linear-prediction inputs: the latest samples, and those a period ago."""

from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn import functional as F

from zoo import dsp

RECENT, ECHOES = 8, 12
ECHO_LEAD = 2
"""How many of the echoes lie after the instant one period ago."""
MIN_PERIOD, MAX_PERIOD = 6, 440


@dataclass(frozen=True)
class PitchConditioning:
    """What is known of the pitch at each sample, before that is drawn."""

    channels: Tensor
    """(batch, time, channels)"""
    period: Tensor
    """(batch, time), in samples."""
    voicing: Tensor
    """(batch, time), from 0 to 1."""

    def __getitem__(self, time: slice) -> "PitchConditioning":
        return PitchConditioning(
            self.channels[:, time], self.period[:, time], self.voicing[:, time]
        )


def prediction_inputs(past: Tensor, pitch: PitchConditioning) -> Tensor:
    """The inputs (batch, time, channels) of each sample, from only the `past` before it."""
    recent = F.pad(past, (RECENT, -1)).unfold(1, RECENT, 1)
    padding, whole = MAX_PERIOD + 2, pitch.period.ceil()
    index = torch.arange(past.shape[1], device=past.device) + padding + ECHO_LEAD - whole.long()
    padded, x = F.pad(past, (padding, 0)), whole - pitch.period
    a, b, c, d = (padded.gather(1, index + offset) for offset in (-1, 0, 1, 2))
    # A period is seldom a whole number of samples.
    echo = dsp.catmull_rom(a, b, c, d, x)
    echoes = F.pad(echo * pitch.voicing, (ECHOES - 1, 0)).unfold(1, ECHOES, 1)
    return torch.cat([recent, echoes, pitch.channels], dim=-1)
