"""Analysis alone, in one call: pitch, WORLD's features, mels, and what plugins add."""

import functools
import inspect
from collections.abc import Hashable
from typing import Any

import torch

from zoo.base.errors import ZooError, unknown_name
from zoo.base.isolation import isolated
from zoo.chain.features import Features
from zoo.chain.model import Model
from zoo.io.audio import Audio
from zoo.store.registry import registry


def setting_names(name: str) -> list[str]:
    """The keywords that choose how the analysis of that name is built."""
    return list(inspect.signature(registry().load("analysis", name)).parameters)[1:]


@functools.lru_cache(maxsize=16, typed=True)
def _model(name: str, sample_rate: int, device: torch.device, /, **settings: Any) -> Model:
    with torch.inference_mode(False), torch.random.fork_rng(devices=[]):
        model = registry().load("analysis", name)(sample_rate, **settings)
        model.name = f"the analysis {name}"
        return model.eval().requires_grad_(False).to(device)


@isolated
def analyze(name: str, audio: Audio, /, **settings: Any) -> Features:
    """Measure `audio` where it lies, by the analysis `name`: "pitch", "world", "mel" or another."""
    if not isinstance(name, str) or not isinstance(audio, Audio):
        raise ZooError(
            'give a name and audio, as in zoo.analyze("pitch", zoo.Audio(samples, rate)).'
        )
    names = setting_names(name)
    own = {key: value for key, value in settings.items() if key in names and value is not None}
    for key, value in own.items():
        if not isinstance(value, Hashable):
            raise ZooError(f"{key} must be one value, not a {type(value).__name__}.")
    model = _model(name, audio.sample_rate, audio.samples.device, **own)
    options = {key: value for key, value in settings.items() if key not in names}
    for key in options.keys() - model.options.keys():
        raise unknown_name("setting", key, [*names, *model.options])
    return model.analyze(audio, **options)
