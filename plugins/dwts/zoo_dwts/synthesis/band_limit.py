"""The anti-aliasing of section 3.1: which harmonics sound at which pitch.

There is a level of harmonics for each quarter octave. A pitch fades between the two highest levels
that fit under half the sample rate, so no harmonic folds back and none comes or goes with a click.
"""

import torch
from torch import Tensor

from zoo.authoring import constant

_LEVELS_PER_OCTAVE = 4
_LEVEL_HARMONICS = (0, *(int(2 ** (level / _LEVELS_PER_OCTAVE)) for level in range(41)))
MAX_HARMONICS = _LEVEL_HARMONICS[-1]


def _first_levels(harmonics: int) -> Tensor:
    return torch.searchsorted(torch.tensor(_LEVEL_HARMONICS), torch.arange(1, harmonics + 1))


def harmonic_gains(frequency_hz: Tensor, sample_rate: int, harmonics: int) -> Tensor:
    """The gains (batch, frames, harmonics) of harmonic 1 and up, at a pitch (batch, frames).

    A frame's wave also sounds at its neighbours' pitch, so the highest of the three counts.
    """
    padded = torch.cat([frequency_hz[:, :1], frequency_hz, frequency_hz[:, -1:]], dim=1)
    highest_hz = padded.unfold(1, 3, 1).amax(dim=-1)
    octaves = (sample_rate / 2 / highest_hz).log2()
    levels = (_LEVELS_PER_OCTAVE * octaves).clamp(0, len(_LEVEL_HARMONICS) - 1.001)
    return (levels[..., None] - constant(_first_levels, harmonics, like=levels) + 1).clamp(0, 1)
