"""A model's synthesis from another tool's mel."""

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np
import torch
from torch import Tensor

from zoo.base.errors import ZooError
from zoo.chain import mixed_batches
from zoo.chain.clips import options_vary
from zoo.chain.curves import timed_curve
from zoo.chain.features import Features
from zoo.chain.options import FORMANT_SHIFT, PITCH_SHIFT, resolve_options
from zoo.chain.other_mels.conversion import converted
from zoo.chain.other_mels.presets import (
    PRESETS,
    arranged_mel,
    check_mel_values,
    preset_of,
    presets_that_fit,
    takes_presets,
)
from zoo.chain.other_mels.refinement import matched
from zoo.io.audio import Audio
from zoo.io.padding import Lengths, checked_lengths


class _Model(mixed_batches._Model, Protocol):
    name: str

    @property
    def sample_rate(self) -> int: ...
    def features(self, *, lengths: Any = None, **tensors: Any) -> Features: ...


def from_other_mel(
    model: _Model, given: Any, name: str, lengths: Lengths | None, options: Mapping[str, Any]
) -> Audio:
    """What `model` makes of a mel that follows the preset `name`."""
    if not takes_presets(specs := model.feature_specs):
        raise ZooError(f"{model.name} needs {', '.join(specs)}, so a mel preset cannot serve it.")
    if isinstance(given, Features):
        raise ZooError("these features carry their own settings, and need no mel preset.")
    mel, preset, options = arranged_mel(given, name), PRESETS[name], dict(options)
    if lengths is not None and mel.ndim == 2:
        raise ZooError("lengths are for a batch of mels. Cut one mel to its length.")
    if lengths is not None or options_vary(model.options, options):
        frames = None if lengths is None else checked_lengths(lengths, mel.shape, "frames")
        if preset == preset_of(specs["mel"]) and not model.place(torch.empty(0)).is_cpu:
            return model.synthesize(model.features(mel=mel, lengths=frames), **options)
        return mixed_batches.from_other_mels(model, mel, name, frames, options)
    resolve_options(model.options, options)
    check_mel_values(mel, name)
    curves = [
        key for key, value in options.items() if model.options[key].curve and value is not None
    ]
    for key in curves:
        value = model.options[key].check(options[key])
        options[key] = timed_curve(value, key, preset.frame_seconds(mel.shape[-2]))
    draft = model.synthesize(converted(mel, preset, specs["mel"]), **options)
    is_moved = curves or any(options.get(shift.name) for shift in (PITCH_SHIFT, FORMANT_SHIFT))
    # Matching their mel would undo a shift.
    if is_moved or preset == preset_of(specs["mel"]):
        return draft
    return matched(draft, mel, preset, model.sample_rate / 2)


def bare_input_error(model: _Model, given: Any) -> ZooError:
    """The error for an array that is given with no preset."""
    advice = "Pass what model.analyze returns, or vouch for it with model.features(name=...)."
    if takes_presets(model.feature_specs) and isinstance(given, Tensor | np.ndarray):
        advice = (
            "For another tool's mel, give --mel-preset (mel_preset= in Python). "
            f"{presets_that_fit(tuple(given.shape))} "
            "Vouch for this model's own with model.features(mel=...)."
        )
    return ZooError(f"a bare array does not say how it was computed. {advice}")
