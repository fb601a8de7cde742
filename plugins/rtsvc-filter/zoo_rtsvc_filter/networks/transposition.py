"""The option `pitch_shift`. For a whole take, the core's `choose_shift` gives a word its number."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor

from zoo import Call
from zoo.authoring import Component, run_streamed
from zoo.dsp import MIN_VOICED_HZ
from zoo.parts.analyzers import choose_shift
from zoo_rtsvc_filter.fast.transposition import AUTO, MATCH
from zoo_rtsvc_filter.specs import FRAME_RATE, MIN_F0_HZ


def semitones_of(options: Mapping[str, Any]) -> float:
    """The option `pitch_shift` as a number, which a stream's `transposed` takes."""
    shift = options.get("pitch_shift", "auto")
    return AUTO if shift == "auto" else MATCH if shift == "match" else float(shift)


def take_shifts(features: Mapping[str, Tensor], call: Call, register_hz: Tensor | float) -> Tensor:
    """The semitones for each whole take of a batch, from its `f0` and `loudness`."""
    shift, f0_hz = call.options.get("pitch_shift", "auto"), features["f0"]
    if not isinstance(shift, str):
        return f0_hz.new_full((len(f0_hz),), shift, dtype=torch.float64)
    notes_hz = f0_hz * (f0_hz >= MIN_F0_HZ)
    return choose_shift(notes_hz, shift, register_hz, features["loudness"])


def transposed_takes(f0_hz: Tensor, semitones: Tensor) -> Tensor:
    """`transposed` with a gradient, for (batch, frames) and a number of `semitones` for each."""
    ratios = (2 ** (semitones[:, None] / 12)).where(f0_hz >= MIN_F0_HZ, 1)
    return f0_hz * ratios * (f0_hz > MIN_VOICED_HZ)


def bent_notes(target_hz: Tensor, f0_hz: Tensor, call: Call) -> Tensor:
    """With the call's edits of the pitch. Creak stays as it is, as under a shift."""
    return call.bent(target_hz, f0_hz, FRAME_RATE).where(f0_hz >= MIN_F0_HZ, target_hz)


def run_takes(
    component: Component, features: Mapping[str, Tensor], call: Call, register_hz: float
) -> dict[str, Tensor]:
    """Run each whole take through a component's stream, with one shift from start to end."""
    made = []
    for row, shift in enumerate(take_shifts(features, call, register_hz).tolist()):
        own = {name: values[row : row + 1] for name, values in features.items()}
        options = {**call.options, "pitch_shift": shift}
        made.append(run_streamed(component, own, replace(call, options=options)))
    if len(made) == 1:
        return made[0]
    return {name: torch.cat([row[name] for row in made]) for name in made[0]}
