"""The directions of Whisper's activations that tell sounds apart and not voices."""

from collections.abc import Iterable

import torch
from torch import Tensor

from zoo_diffworld.networks.voice_frames import CONTENT_CHANNELS

# How much the spread between voices counts against a direction, and a floor for quiet directions.
_VOICE_PENALTY, _RIDGE = 4.0, 2.0


def fit_projection(voices: Iterable[Tensor]) -> tuple[Tensor, Tensor]:
    """A mean (512,) and a matrix (512, channels), from each voice's activations (frames, 512).

    This is linear discriminant analysis turned around: it keeps the directions that vary most
    within a voice, against how much they vary between voices.
    """
    means, within = [], torch.zeros(())
    for frames in voices:
        means.append(frames.float().mean(dim=0))
        centred = frames.float() - means[-1]
        within = within + (centred.T @ centred).double() / len(frames)
    stacked, within = torch.stack(means), within / len(means)
    spread = (stacked - stacked.mean(dim=0)).double()
    ridge = _RIDGE * within.diagonal().mean() * torch.eye(len(within))
    whiten = torch.linalg.cholesky(
        _VOICE_PENALTY * spread.T @ spread / len(means) + ridge
    ).inverse()
    variances, directions = torch.linalg.eigh(whiten @ within @ whiten.T)
    variances, directions = variances.flip(0), directions.flip(1)
    # Half whitened: the strongest directions are the most reliable, and stay the largest.
    kept = variances[:CONTENT_CHANNELS].clamp(min=1e-9)
    scales = kept**-0.25 / kept.sqrt().mean().sqrt()
    return stacked.mean(dim=0), (whiten.T @ directions[:, :CONTENT_CHANNELS] * scales).float()
