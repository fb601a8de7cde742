"""A take's pitch and level, frame by frame: what its notes are found in."""

from dataclasses import dataclass

import numpy as np
from torch import Tensor

from zoo import dsp
from zoo.base.scratch import blocks

FRAME_RATE = 200
_RATE = 16_000
_HOP = _RATE // FRAME_RATE


@dataclass(frozen=True)
class Contour:
    """A value a frame. Frame i is centred at i / `FRAME_RATE` seconds."""

    hz: np.ndarray
    """The pitch, 0 where there is none."""
    level_db: np.ndarray
    """The power, against full scale."""


def contour_of(samples: Tensor, sample_rate: int) -> Contour:
    """Measure `samples` (time,)."""
    signal = dsp.resample(samples.detach().cpu().float(), sample_rate, _RATE)
    hz = dsp.track_pitch(signal, _RATE, _HOP, 50, 1500).numpy().astype(np.float64)
    power = np.concatenate(
        [
            np.add.reduceat(block[0].numpy() ** 2, np.arange(0, block.shape[1], _HOP)) / _HOP
            for block in blocks(signal[None], _HOP * 4096)
        ]
    )
    power = np.convolve(np.append(power, 0), np.full(4, 0.25))[1 : len(hz) + 1]
    return Contour(hz, 10 * np.log10(power + 1e-12))
