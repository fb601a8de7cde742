"""A take's register, and the shift that `auto` and `match` choose from it."""

# `torch.compile` fails on an inner function whose annotations are evaluated.
from __future__ import annotations

import logging
from dataclasses import replace

import torch
from torch import Tensor

from zoo.chain.each_channel import agreed
from zoo.chain.options import PITCH_SHIFT
from zoo.dsp import MIN_VOICED_HZ

AUTO_PITCH_SHIFT = replace(
    PITCH_SHIFT,
    default="auto",
    help=(
        "in semitones; or match, for speech: onto the target's median pitch; or auto, for singing: "
        "to the octave nearest it, which keeps the key"
    ),
    words=("auto", "match"),
)
"""The `pitch_shift` of a conversion model. `shift_pitch` applies its value."""
# A frame's say in the voice's level grows tenfold in so many dB. Then a long, soft intro has
# little, and so has one loud beep.
_DB_PER_DECADE = 16
# Under the voice's level. Down to the first a frame is surely the voice's, and from the second it
# may as well be another sound. Down to the third, it counts if it belongs to a loud syllable.
_FOREGROUND_DB, _BACKGROUND_DB, _SYLLABLE_DB = -6, -12, -20
# The most that a syllable's pitch moves in a frame, and that a soft one lies off the loud ones'.
_GLIDE_OCTAVES, _RANGE_OCTAVES = 0.15, 0.75
_log = logging.getLogger("zoo.pitch_shift")


def _weighted_median(values: Tensor, weights: Tensor) -> Tensor:
    """Along the last axis, which it keeps."""
    values, order = values.sort(dim=-1)
    totals = weights.gather(-1, order).double().cumsum(dim=-1)
    return values.gather(-1, (totals < totals[..., -1:] / 2).sum(dim=-1, keepdim=True))


def _syllable_peaks_db(octaves: Tensor, level_db: Tensor) -> Tensor:
    """For each frame, the highest level of its unbroken line of pitch."""
    breaks = octaves.diff(dim=-1, prepend=octaves[..., :1]).abs() > _GLIDE_OCTAVES
    syllables = breaks.cumsum(dim=-1)
    peaks_db = level_db.scatter_reduce(-1, syllables, level_db, "amax", include_self=False)
    return peaks_db.gather(-1, syllables)


def _voice_shares(f0_hz: Tensor, voiced: Tensor, level_db: Tensor) -> Tensor:
    """How much each frame counts as the foreground's, from 0 to 1."""
    level_db = level_db - _weighted_median(level_db, voiced * 10 ** (level_db / _DB_PER_DECADE))
    loud = voiced * ((level_db - _BACKGROUND_DB) / (_FOREGROUND_DB - _BACKGROUND_DB)).clamp(0, 1)
    octaves = f0_hz.clamp(min=1).log2()
    is_near = (octaves - _weighted_median(octaves, loud)).abs() < _RANGE_OCTAVES
    # Loud frames alone lie up to two semitones above a speaker's median.
    is_joined = (_syllable_peaks_db(octaves, level_db) > _FOREGROUND_DB) & (level_db > _SYLLABLE_DB)
    far = (2 - 2 * level_db / _FOREGROUND_DB).clamp(0, 1)
    return voiced * loud.maximum(is_joined).where(is_near, far)


def register_hz(f0_hz: Tensor, level_db: Tensor | None = None) -> Tensor:
    """The median of the voiced frames of (..., frames). It is NaN where there are none.

    With each frame's `level_db`, only the foreground counts: not an instrument that bleeds in, a
    machine, or people further off.
    """
    f0_hz = f0_hz.detach()
    weights = voiced = f0_hz > MIN_VOICED_HZ
    if level_db is not None:
        frames = torch.arange(f0_hz.shape[-1], device=f0_hz.device)
        level_db = level_db.detach().double()[..., frames.clamp(max=level_db.shape[-1] - 1)]
        weights = _voice_shares(f0_hz, voiced, level_db)
    return _weighted_median(f0_hz, weights)[..., 0].masked_fill(~voiced.any(dim=-1), torch.nan)


def choose_shift(
    f0_hz: Tensor, word: str, target_hz: Tensor | float, level_db: Tensor | None = None
) -> Tensor:
    """The semitones (batch,) that `auto` or `match` stands for, for whole takes (batch, frames).

    `match` moves each take's `register_hz` onto `target_hz`, and `auto` to the octave nearest it.
    The logger `zoo.pitch_shift` tells of each choice, at the level INFO, unless it is compiled.
    The channels of one recording all get the shift of the loudest.
    """

    def choose() -> Tensor:
        octaves = (target_hz / register_hz(f0_hz, level_db)).log2().nan_to_num(0.0, 0.0, 0.0)
        semitones = 12 * (octaves if word == "match" else octaves.round())
        if not torch.compiler.is_compiling() and _log.isEnabledFor(logging.INFO):
            for chosen in semitones.tolist():
                _log.info("%s chose a pitch shift of %g semitones.", word, round(chosen, 2) + 0.0)
        return semitones

    return agreed("pitch_shift", choose)


def shift_pitch(
    f0_hz: Tensor,
    semitones: float | str,
    target_hz: Tensor | float = 0.0,
    level_db: Tensor | None = None,
) -> Tensor:
    """Transpose (batch, frames) by a number, or by what `choose_shift` makes of a word."""
    voiced_hz = f0_hz * (f0_hz > MIN_VOICED_HZ)
    if not isinstance(semitones, str):
        return voiced_hz * 2 ** (semitones / 12)
    return voiced_hz * 2 ** (choose_shift(f0_hz, semitones, target_hz, level_db) / 12)[:, None]
