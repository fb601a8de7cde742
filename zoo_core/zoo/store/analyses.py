"""Analysis alone, in one call: pitch, WORLD's features, mels, and what plugins add."""

import functools
import inspect
import typing
from collections.abc import Hashable
from typing import Any

import torch

from zoo.base.errors import ZooError, unknown_name
from zoo.base.isolation import isolated
from zoo.chain.features import Features
from zoo.chain.model import Model
from zoo.chain.options import Option
from zoo.io.audio import Audio
from zoo.store.models import frozen_on
from zoo.store.registry import registry


def _setting_names(name: str) -> list[str]:
    return list(inspect.signature(registry().load("analysis", name)).parameters)[1:]


def analysis_settings(name: str) -> dict[str, Option]:
    """The settings of an analysis, as options that can read a command line's text."""
    hints = typing.get_type_hints(registry().load("analysis", name))
    kinds = {
        key: (typing.get_args(hints.get(key)) or [hints.get(key, str)])[0]
        for key in _setting_names(name)
    }
    return {key: Option(key, kind, None, "") for key, kind in kinds.items()}


@functools.lru_cache(maxsize=16, typed=True)
def analysis_model(
    name: str, sample_rate: int, device: torch.device | str, /, **settings: Any
) -> Model:
    """The model that an analysis builds for audio of that rate. It is kept for the next call."""
    with torch.inference_mode(False), torch.random.fork_rng(devices=[]):
        model = registry().load("analysis", name)(sample_rate, **settings)
        model.name = f"the analysis {name}"
        return frozen_on(device, model)


@isolated
def analyze(name: str, audio: Audio, /, **settings: Any) -> Features:
    """Measure `audio` where it lies, by the analysis `name`: "pitch", "world", "mel" or another."""
    if not isinstance(name, str) or not isinstance(audio, Audio):
        raise ZooError(
            'give a name and audio, as in zoo.analyze("pitch", zoo.Audio(samples, rate)).'
        )
    names = _setting_names(name)
    own = {key: value for key, value in settings.items() if key in names and value is not None}
    for key, value in own.items():
        if not isinstance(value, Hashable):
            raise ZooError(f"{key} must be one value, not a {type(value).__name__}.")
    model = analysis_model(name, audio.sample_rate, audio.samples.device, **own)
    options = {key: value for key, value in settings.items() if key not in names}
    if unknown := sorted(options.keys() - model.options.keys()):
        raise unknown_name("setting", unknown[0], [*names, *model.options])
    return model.analyze(audio, **options)
