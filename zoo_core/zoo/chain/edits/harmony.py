"""Harmonies: their names, and their mix with the lead."""

import re
from collections.abc import Mapping, Sequence

import torch
from torch import Tensor

from zoo.base.errors import ZooError
from zoo.base.scratch import blocks, joined, peak
from zoo.io.audio import Audio
from zoo.io.channels import stacked

LEAD = "lead"
_WIDEST_INTERVAL, _MOST_VOICES = 15, 8
_VOICE_GAIN = 0.6
# Lossy formats overshoot a little.
_CEILING = 0.98


def intervals_of(text: str) -> list[int]:
    """Read a list such as "3, 5, -4"."""
    words = re.split(r"[,;\s]+", text.replace("\N{MINUS SIGN}", "-").strip(" ,[]()"))
    is_whole = all(re.fullmatch(r"[-+]?\d\d?", word) for word in words)
    intervals = [*dict.fromkeys(map(int, words))] if is_whole else [0]
    if len(intervals) > _MOST_VOICES or not all(0 < abs(n) <= _WIDEST_INTERVAL for n in intervals):
        raise ZooError(
            f"harmony must be up to {_MOST_VOICES} intervals from 1 to {_WIDEST_INTERVAL}, as in "
            f"3,5,-4 for a third and a fifth up and a fourth down, not {text!r}."
        )
    return intervals


def voice_names(harmony: str) -> list[str]:
    """The names of the voices that "3,-5" adds: "+3" and "-5"."""
    return [f"{interval:+}" for interval in intervals_of(harmony)]


def mixed(voices: Sequence[Tensor]) -> Tensor:
    """The lead (1, time) over the others, all turned down only if their sum would clip."""
    if len(voices) == 1:
        return voices[0]
    cut = zip(*map(blocks, voices), strict=True)
    mix = joined(lead + _VOICE_GAIN * sum(others) for lead, *others in cut)
    excess = peak(mix) / max(_CEILING, peak(voices[0]))
    return joined(block / excess for block in blocks(mix)) if excess > 1 else mix


def mix_of(stems: Mapping[str, Audio]) -> Audio:
    """What a model's call gives, from the `stems` of one recording."""
    lead = stems[LEAD]
    channels = zip(
        *(torch.atleast_2d(voice.samples).split(1) for voice in stems.values()), strict=True
    )
    mix = stacked(mixed(voices)[0] for voices in channels)
    return Audio(mix.view_as(lead.samples), lead.sample_rate).inherit(lead)
