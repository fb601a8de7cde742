"""What a change of tempo must know of a take. It is coarser than a `Contour`, and much quicker."""

from dataclasses import dataclass

import numpy as np
from torch import Tensor

from zoo import dsp
from zoo.base.scratch import blocks
from zoo.chain.edits.contour import FRAME_RATE
from zoo.chain.edits.frames import moving_max

_PITCH_RATE, _PITCH_RANGE_HZ = 6400, (50, 1500)
_SILENCE_SHARE, _EMPHASIS_HZ = 0.003, 800
_BLOCK_SECONDS = 10
# A frame is shorter than a low voice's period, but this many together are not.
_PERIOD_FRAMES = 4
_ATTACK_RISE_DB = 9


@dataclass(frozen=True)
class Outline:
    """A value a frame, at the contour's rate."""

    hz: np.ndarray
    """The pitch, 0 where there is none."""
    level_db: np.ndarray
    attack_frames: np.ndarray
    """How far away the nearest attack is: a sudden rise of the level, or such a fall."""


def _levels_db(samples: Tensor, sample_rate: int) -> np.ndarray:
    powers = []
    for block in blocks(samples[None], _BLOCK_SECONDS * sample_rate):
        squares = block[0].double().square().numpy()
        starts = np.arange(0, len(squares) * FRAME_RATE, sample_rate) // FRAME_RATE
        powers.append(np.add.reduceat(squares, starts) * FRAME_RATE / sample_rate)
    return 10 * np.log10(np.concatenate(powers) + 1e-14)


def _rises_db(level_db: np.ndarray) -> np.ndarray:
    # A rise may take two frames.
    return level_db - moving_max(level_db, -1 - _PERIOD_FRAMES, -2)


def _frames_to_attacks(level_db: np.ndarray) -> np.ndarray:
    is_attack = np.maximum(_rises_db(level_db), _rises_db(level_db[::-1])[::-1]) > _ATTACK_RISE_DB
    frames = np.arange(len(level_db))
    last = np.maximum.accumulate(np.where(is_attack, frames, -np.inf))
    following = np.minimum.accumulate(np.where(is_attack, frames, np.inf)[::-1])[::-1]
    return np.minimum(frames - last, following - frames)


def outline_of(samples: Tensor, sample_rate: int) -> Outline:
    """Measure `samples` (time,), which are on the CPU."""
    level_db = _levels_db(samples, sample_rate)
    hop = 2 * _PITCH_RATE // FRAME_RATE
    low_band = dsp.resample(samples, sample_rate, _PITCH_RATE, -(-len(level_db) // 2) * hop)
    hz = dsp.track_pitch(
        low_band,
        _PITCH_RATE,
        hop,
        *_PITCH_RANGE_HZ,
        silence_threshold=_SILENCE_SHARE,
        emphasis_hz=_EMPHASIS_HZ,
    )
    return Outline(
        np.repeat(hz.double().numpy(), 2)[1 : len(level_db) + 1],
        moving_max(level_db, -1, _PERIOD_FRAMES - 2),
        _frames_to_attacks(level_db),
    )
