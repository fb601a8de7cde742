"""The few past samples that say most of the next: the latest, and those a period ago."""

from dataclasses import dataclass

import torch
from torch import Tensor
from torch.nn import functional as F

RECENT, ECHOES = 8, 12
ECHO_LEAD = 2
"""How many of the echoes lie after the instant one period ago."""
MIN_PERIOD, MAX_PERIOD = 6, 440


@dataclass(frozen=True)
class Guides:
    """What is known of each sample before it is drawn."""

    channels: Tensor
    """(batch, time, channels)"""
    period: Tensor
    """(batch, time), in samples."""
    voicing: Tensor
    """(batch, time), from 0 to 1."""

    def __getitem__(self, time: slice) -> "Guides":
        return Guides(self.channels[:, time], self.period[:, time], self.voicing[:, time])


def gather_taps(heard: Tensor, guides: Guides) -> Tensor:
    """(batch, time, taps), of which those at a time read only the samples `heard` before it."""
    recent = F.pad(heard, (RECENT, -1)).unfold(1, RECENT, 1)
    padding, whole = MAX_PERIOD + 2, guides.period.ceil()
    index = torch.arange(heard.shape[1], device=heard.device) + padding + ECHO_LEAD - whole.long()
    padded, x = F.pad(heard, (padding, 0)), whole - guides.period
    a, b, c, d = (padded.gather(1, index + offset) for offset in (-1, 0, 1, 2))
    # Catmull and Rom's cubic, since a period is seldom a whole number of samples.
    echo = b + 0.5 * x * (c - a + x * (2 * a - 5 * b + 4 * c - d + x * (3 * (b - c) + d - a)))
    echoes = F.pad(echo * guides.voicing, (ECHOES - 1, 0)).unfold(1, ECHOES, 1)
    return torch.cat([recent, echoes, guides.channels], dim=-1)
