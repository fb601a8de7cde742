"""The chains of the paper's conversion systems, which differ in their vocoder."""

from zoo import Model, component
from zoo.authoring import Component
from zoo_diffworld import chains
from zoo_diffworld.chains import CONVERSION_RATES
from zoo_diffworld.specs import CONVERSION_FRAME_RATE, TRAINED_RATE

_RATES = (TRAINED_RATE, CONVERSION_FRAME_RATE)


def _analysis() -> dict[str, Component]:
    return chains.analysis(*_RATES) | {"mfcc": component("mfcc")}


def _converter(phones: Component, shifts_pitch: bool = True) -> dict[str, Component]:
    return {
        "compress": component("diffworld.compress", **CONVERSION_RATES),
        "phones": phones,
        "speaker": component("diffworld.speaker", pitch=shifts_pitch),
        "decoder": component("diffworld.conversion_decoder"),
        "morph": component("diffworld.morph"),
    }


def through_synthesizer(phones: Component) -> Model:
    """Conversion with this phone encoder, ending in WORLD's synthesizer."""
    return Model(_analysis() | _converter(phones) | chains.synthesis(*_RATES))


def through_postnet(phones: Component) -> Model:
    """The same, followed by the postnet and an impulse response."""
    vocoder = chains.synthesis(*_RATES, is_draft=True) | {
        "postnet": component("diffworld.temporal_postnet"),
        "response": component("diffworld.impulse_response"),
    }
    return Model(_analysis() | _converter(phones) | vocoder)


def through_excitation(phones: Component) -> Model:
    """Conversion that filters the recording by equation 11, and so keeps its pitch."""
    source = {"source": component("diffworld.source", **CONVERSION_RATES)}
    vocoder = {"filter": component("diffworld.excitation_filter", **CONVERSION_RATES)}
    return Model(_analysis() | source | _converter(phones, shifts_pitch=False) | vocoder)
