"""The runs of components that the models share."""

import functools

import torch

from zoo import Model, component
from zoo.authoring import Component
from zoo_diffworld.specs import CONVERSION_FRAME_RATE, FRAME_RATE, HIGHEST_SHIFTED_HZ, TRAINED_RATE

CLASSICAL_TRACKER, NEURAL_TRACKER = "diffworld.pitch", "diffworld.neural_pitch"
CONVERSION_RATES = {"sample_rate": TRAINED_RATE, "frame_rate": CONVERSION_FRAME_RATE}


def analysis(
    sample_rate: int, frame_rate: int, tracker: str = CLASSICAL_TRACKER
) -> dict[str, Component]:
    """WORLD's three Analyzers, by their labels in a chain."""
    rates = {"sample_rate": sample_rate, "frame_rate": frame_rate}
    return {
        "pitch": component(tracker, frame_rate=frame_rate),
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
def analyzer(frame_rate: int, tracker: str = CLASSICAL_TRACKER) -> Model:
    """Plain WORLD at the trained models' rate, for analyzing references and training data."""
    # Building a network must not move the caller's random state.
    with torch.inference_mode(False), torch.random.fork_rng(devices=[]):
        parts = analysis(TRAINED_RATE, frame_rate, tracker) | synthesis(TRAINED_RATE, frame_rate)
    return Model(parts).requires_grad_(False)


def filter_conversion(converter: Component) -> Model:
    """The shipped converters' chain, which filters the recording, around a retrieval converter."""
    heard = (
        {"waveform": component("waveform", sample_rate=16_000)}
        if converter.config.content == "whisper"
        else {"mfcc": component("mfcc")}
    )
    pitch = component(NEURAL_TRACKER, frame_rate=CONVERSION_FRAME_RATE, max_hz=HIGHEST_SHIFTED_HZ)
    return Model(
        {
            **analysis(TRAINED_RATE, CONVERSION_FRAME_RATE) | {"pitch": pitch},
            **heard,
            "source": component("diffworld.recording"),
            "compress": component("diffworld.compress", **CONVERSION_RATES),
            "converter": converter,
            "difference": component("diffworld.difference"),
            "carrier": component("diffworld.carrier"),
            "filter": component("diffworld.conversion_filter"),
        }
    )


def postnet_vocoder(postnet: str) -> Model:
    """WORLD from compressed features, then the postnet of that name and an impulse response."""
    rates = {"sample_rate": TRAINED_RATE, "frame_rate": FRAME_RATE}
    return Model(
        {
            **analysis(TRAINED_RATE, FRAME_RATE, NEURAL_TRACKER),
            "shift": component("diffworld.shift", **rates),
            "compress": component("diffworld.compress", **rates),
            "decompress": component("diffworld.decompress", **rates),
            **synthesis(**rates, is_draft=True),
            "postnet": component(postnet),
            "response": component("diffworld.impulse_response"),
        }
    )
