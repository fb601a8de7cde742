"""The band-limited wavetables, and the two sinusoids that they replace."""

import math

import torch
from torch import Tensor, nn

from zoo import dsp

TABLES = 13
_TABLE_LENGTH = 2048
_FIRST_LIMIT_HZ = 125.0
_LIMIT_RATIO = 1.25
_TOP_HARMONIC_HZ = 3750.0


class Wavetables(nn.Module):
    """The wavetables of equation 8, which give pulses at 8 kHz.

    Table `i` serves up to 125 * 1.25**i Hz, with 30 down to 2 harmonics.
    """

    tables: Tensor

    def __init__(self) -> None:
        super().__init__()
        angles = 2 * math.pi * torch.arange(_TABLE_LENGTH + 1) / _TABLE_LENGTH
        tables = []
        for index in range(TABLES):
            count = int(_TOP_HARMONIC_HZ / (_FIRST_LIMIT_HZ * _LIMIT_RATIO**index))
            tables.append((torch.arange(1, count + 1)[:, None] * angles).cos().mean(dim=0))
        self.register_buffer("tables", torch.stack(tables), persistent=False)

    def forward(self, phase: Tensor, f0_hz: Tensor) -> Tensor:
        """Blend the two richest tables that do not alias, at `phase` in cycles.

        The inputs and the result are (batch, time).
        """
        row = ((f0_hz / _FIRST_LIMIT_HZ).log() / math.log(_LIMIT_RATIO) + 1).clamp(0, TABLES - 1)
        richer = row.detach().floor().clamp(max=TABLES - 2).double()
        # With the tables end to end, the places need more digits than float32 has.
        places = (richer * (_TABLE_LENGTH + 1) + phase * _TABLE_LENGTH).flatten()
        rich, poor = (
            dsp.sample_bins(self.tables.flatten(), places + offset).view_as(phase)
            for offset in (0, _TABLE_LENGTH + 1)
        )
        return rich.lerp(poor, row - richer.to(row))


def two_sinusoids(phase: Tensor) -> Tensor:
    """Equation 7, the excitation of the paper's Default-2S, at `phase` (batch, time) in cycles."""
    angle = 2 * math.pi * phase
    return 0.5 * angle.sin() * (1 - angle.cos())
