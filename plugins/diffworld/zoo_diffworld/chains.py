"""The runs of components that the models share."""

import functools

from zoo import Model, component
from zoo.authoring import Component
from zoo_diffworld.specs import TRAINED_RATE


def analysis(sample_rate: int, frame_rate: int) -> dict[str, Component]:
    """WORLD's three Analyzers, by their labels in a chain."""
    rates = {"sample_rate": sample_rate, "frame_rate": frame_rate}
    return {
        "pitch": component("diffworld.pitch", frame_rate=frame_rate),
        "envelope": component("diffworld.cheaptrick", **rates),
        "aperiodicity": component("diffworld.d4c", **rates),
    }


def synthesis(sample_rate: int, frame_rate: int, is_draft: bool = False) -> dict[str, Component]:
    """The oscillator and the synthesizer. With `is_draft`, a postnet or a reverb may follow."""
    name = "diffworld.draft_synth" if is_draft else "diffworld.synth"
    return {
        "oscillator": component("diffworld.oscillator", frame_rate=frame_rate),
        "synth": component(name, sample_rate=sample_rate, frame_rate=frame_rate),
    }


@functools.cache
def analyzer(frame_rate: int) -> Model:
    """Plain WORLD at the trained models' rate, for analyzing references and training data."""
    return Model(analysis(TRAINED_RATE, frame_rate) | synthesis(TRAINED_RATE, frame_rate))
