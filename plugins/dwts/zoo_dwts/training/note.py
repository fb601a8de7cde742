"""Finding the note of a clip that can stand for all notes."""

import numpy as np
import torch
from torch import Tensor

from zoo import Model
from zoo.training import Recording
from zoo_dwts.training.features import measured

_MIN_FRAMES, _MAX_FRAMES = 8, 400
_STEADY_SEMITONES = 0.7
# A rise of so many dB within three frames is a new attack.
_ATTACK_DB, _ATTACK_FRAMES = 6.0, 3
_LEAD_FRAMES = 4


def _steady_runs(f0_hz: np.ndarray, loudness_db: np.ndarray) -> list[slice]:
    runs, start = [], 0
    for frame in range(1, len(f0_hz) + 1):
        if frame < len(f0_hz) and f0_hz[start] and f0_hz[frame] and frame - start < _MAX_FRAMES:
            semitones = abs(12 * np.log2(f0_hz[frame] / np.median(f0_hz[start:frame])))
            is_old = frame - start >= 2 * _MIN_FRAMES
            rise_db = loudness_db[frame] - loudness_db[frame - _ATTACK_FRAMES] if is_old else 0
            if semitones < _STEADY_SEMITONES and rise_db < _ATTACK_DB:
                continue
        if frame - start >= _MIN_FRAMES:
            runs.append(slice(start, frame))
        start = frame
    return runs


def best_note(model: Model, recording: Recording) -> Tensor:
    """A recording's longest and loudest note with its attack, or an empty tensor if it has none.

    It is (frames, channels), as `TimbreEncoder.note` holds it.
    """
    f0_hz = recording["f0"]
    features = measured(model, recording["samples"][None], int(recording["rate"]), f0_hz[None])
    loudness_db = features["loudness"][0]
    if not (runs := _steady_runs(f0_hz.numpy(), loudness_db.numpy())):
        return torch.zeros(0)
    run = max(runs, key=lambda run: (run.stop - run.start) * 10 ** (loudness_db[run].max() / 40))
    # The pitch is found a little after the attack, and the next note's is in the last frames.
    lead = loudness_db[max(0, run.start - _LEAD_FRAMES) : run.start + 1]
    start, stop = run.start - (len(lead) - 1 - int(lead.argmin())), run.stop - 2
    f0_hz = f0_hz[torch.arange(start, stop).clamp(min=run.start)]
    spectra = (features[name][0, start:stop] for name in ("mfcc", "top_band"))
    return torch.cat([f0_hz[:, None], loudness_db[start:stop, None], *spectra], dim=1)
