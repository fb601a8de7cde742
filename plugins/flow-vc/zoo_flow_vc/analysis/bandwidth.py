"""Which of the mel's bands a voice's recordings hold. The others come from the source."""

import math

import torch
from torch import Tensor

from zoo import dsp
from zoo_diffworld.api import WorldMel, held_bands, timbre, voice_frames
from zoo_flow_vc.networks import mels

_SPEECH_BANDS = WorldMel(24_000)
# A resampler or a codec leaves a cliff. No voice falls so far within so few bands, and stays down.
_CLIFF_NEPERS, _CLIFF_BANDS, _LOWEST_CLIFF_HZ = 2.0, 4, 6500
_ON_FLOOR_NEPERS = mels.FLOOR_NEPERS + 0.3
_TOLERATED_NEPERS = 0.7


def _under_telephone_cuts(mel: Tensor, f0_hz: Tensor) -> Tensor:
    """diffworld's judgement, which is made on its own bands up to 7 kHz."""
    their_hz = _SPEECH_BANDS.centres_hz[: voice_frames.BANDS]
    envelope = mels.between_harmonics(mels.envelope(mel, f0_hz), f0_hz)
    shapes = timbre.shape(mels.read_at(envelope, their_hz) / math.log(10))[0]
    voiced = f0_hz[0] > 0
    weights = torch.stack([voiced, ~voiced]) * mels.sounding(mel)[0] + 1e-9
    held = held_bands((weights @ shapes / weights.sum(dim=1, keepdim=True))[None])[0, 0]
    return held @ dsp.interpolation_matrix(their_hz, mels.centres_hz(mel))


def _under_cliff(mel: Tensor) -> Tensor:
    power = ((2 * mel[0]).logsumexp(dim=0) - math.log(mel.shape[1])) / 2
    most_above = power.flip(0).cummax(dim=0).values.flip(0)
    falls = most_above[:-_CLIFF_BANDS] - most_above[_CLIFF_BANDS:]
    is_cut = (falls > _CLIFF_NEPERS) | (most_above[_CLIFF_BANDS:] < _ON_FLOOR_NEPERS)
    is_cut &= mels.centres_hz(mel)[:-_CLIFF_BANDS] > _LOWEST_CLIFF_HZ
    if not is_cut.any():
        return torch.ones_like(power)
    start = int(is_cut.byte().argmax())
    lost = most_above[start] - most_above
    is_beyond = torch.arange(len(power)) >= start + _CLIFF_BANDS
    return (2 - lost / _TOLERATED_NEPERS).clamp(0, 1) * ~is_beyond


def held_mel_bands(mel: Tensor, f0_hz: Tensor) -> Tensor:
    """From 1 for a band that a `normalized` mel (1, frames, bands) holds to 0, as (bands,)."""
    return _under_telephone_cuts(mel, f0_hz) * _under_cliff(mel)
