"""Finishing a generated mel: its envelope, the source's level, and the bands that it lacks."""

import torch
from torch import Tensor
from torch.nn import functional as F

from zoo_flow_vc.networks import mels

_STRAY_SHARE, _BROAD_REACH = 0.8, 2
# The network's formants vary 0.80 times as much as a reference's in singing, and 0.87 in speech.
_LOST_CONTRAST, _CONTRAST_REACH_BANDS = 0.17, 7
_WHISPER_FLATTENING, _WHISPER_REACH_FRAMES = 0.5, 12
_LEVEL_REACH_FRAMES, _TOLERATED_NEPERS, _SILENT_NEPERS = 8, 0.1, -6.0
# The network has heard no higher voice, and such notes have little timbre to convert.
_HIGHEST_CONVERTED_HZ = (1100.0, 1400.0)


def steadied(sampled: Tensor, expected: Tensor) -> Tensor:
    """A sampled mel with its fine detail, and little of its broad strays, which change phones."""
    broad = mels.around((sampled - expected).transpose(1, 2), _BROAD_REACH).transpose(1, 2)
    return sampled - _STRAY_SHARE * mels.around(broad, _BROAD_REACH)


def with_contrast(made: Tensor, f0_hz: Tensor) -> Tensor:
    """A mel whose formants stand out as far as a real voice's."""
    envelope = mels.between_harmonics(mels.envelope(made, f0_hz), f0_hz)
    identity = torch.eye(int(made.shape[2]), dtype=made.dtype, device=made.device)
    smoothing = mels.around(identity[None], _CONTRAST_REACH_BANDS)[0]
    # The network has heard no whispers, and would give one the narrow formants of a vowel.
    unvoiced = mels.around((f0_hz[..., None] == 0).to(made), _WHISPER_REACH_FRAMES)
    change = _LOST_CONTRAST - _WHISPER_FLATTENING * (4 * unvoiced - 3).clamp(min=0)
    return made + change * F.linear(envelope, identity - smoothing)


def at_level_of(made: Tensor, levels: Tensor) -> Tensor:
    """A mel within 1 dB of the source's `levels` over each syllable, and silent where they are."""
    made = made - (_SILENT_NEPERS - levels).clamp(min=0)[..., None]
    powers = (2 * torch.stack([levels, mels.level(made)], dim=-1)).exp()
    nepers = (mels.around(powers, _LEVEL_REACH_FRAMES) + 1e-10).log() / 2
    return made + F.softshrink(nepers[..., :1] - nepers[..., 1:], _TOLERATED_NEPERS)


def filled_from(
    made: Tensor, source: Tensor, f0_hz: Tensor, target_hz: Tensor, held: Tensor
) -> Tensor:
    """A mel with the `source`'s own timbre in whistle notes, and in bands that are not `held`."""
    low_hz, high_hz = _HIGHEST_CONVERTED_HZ
    in_range = ((high_hz - target_hz.maximum(f0_hz)) / (high_hz - low_hz)).clamp(0, 1)
    return mels.retuned(source, f0_hz, target_hz).lerp(made, in_range[..., None] * held)
