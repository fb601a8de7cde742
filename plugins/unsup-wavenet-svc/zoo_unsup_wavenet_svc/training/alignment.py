"""Where the glottal pulses of a recording fall, so that the WaveNet's inputs line up."""

import math

import numpy as np
import torch
from torch import Tensor

from zoo import dsp
from zoo.kernels.jit import compiled
from zoo_unsup_wavenet_svc.specs import FRAME_RATE, SAMPLE_RATE
from zoo_unsup_wavenet_svc.synthesis.pulses import (
    counted_pulses,
    cycles_at_samples,
)

_HARMONICS, _TOP_HZ = 8, 3000
_WINDOW_SAMPLES = 480
_OFFSETS, _MAX_MOVE = 128, 24
_MOVE_COST = 0.006


@compiled
def _best_path(scores: np.ndarray, costs: np.ndarray) -> tuple[np.ndarray, float]:
    """Viterbi's search round a circle. The path is unwrapped."""
    frames = len(scores)
    moves, totals = np.zeros((frames, _OFFSETS), np.int8), scores[0].astype(np.float64)
    for frame in range(1, frames):
        before = totals.copy()
        for offset in range(_OFFSETS):
            best = -np.inf
            for move in range(-_MAX_MOVE, _MAX_MOVE + 1):
                total = before[(offset - move) % _OFFSETS] - costs[frame] * move * move
                if total > best:
                    best, moves[frame, offset] = total, move
            totals[offset] = best + scores[frame, offset]
    path = np.full(frames, totals.argmax())
    for frame in range(frames - 1, 0, -1):
        path[frame - 1] = path[frame] - moves[frame, path[frame] % _OFFSETS]
    return path, totals.max()


def align_pulses(excitation: Tensor, f0_hz: Tensor) -> Tensor:
    """Of one recording: the cycles up to each frame, whole at a pulse of either polarity."""
    cycles, voiced = counted_pulses(f0_hz[None]), f0_hz > dsp.MIN_VOICED_HZ
    angle = -2 * math.pi * cycles_at_samples(cycles).remainder(1).float()
    window, harmonics = torch.hann_window(_WINDOW_SAMPLES), []
    for number in range(1, _HARMONICS + 1):
        parts = excitation * torch.cat([(number * angle).cos(), (number * angle).sin()])
        frames = dsp.centred_frames(parts, SAMPLE_RATE, FRAME_RATE, _WINDOW_SAMPLES)
        found = torch.complex(*(frames[:, : len(f0_hz)] @ window))
        harmonics.append(found * (voiced & (number * f0_hz < _TOP_HZ)))
    heard = torch.nn.functional.normalize(torch.stack(harmonics, dim=-1), dim=-1)
    turns = torch.outer(torch.arange(1.0, _HARMONICS + 1), torch.arange(_OFFSETS) / _OFFSETS)
    scores = (heard @ torch.polar(torch.ones_like(turns), 2 * math.pi * turns)).real.numpy()
    costs = torch.where(voiced & voiced.roll(1), _MOVE_COST, _MOVE_COST / 100).numpy()
    path, _ = max((_best_path(sign * scores, costs) for sign in (1, -1)), key=lambda pair: pair[1])
    return cycles[0] - torch.from_numpy(path) / _OFFSETS
