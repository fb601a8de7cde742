"""The model's components, in their order."""

from dataclasses import asdict

from zoo import component
from zoo.authoring import Component
from zoo_diffworld.api import HIGHEST_WHISTLE_HZ
from zoo_flow_vc.specs import MEL_CONFIG, PITCH_RATE, SAMPLE_RATE


def tracker() -> Component:
    """diffworld's learned tracker, over its whole range."""
    return component("diffworld.neural_pitch", frame_rate=PITCH_RATE, max_hz=HIGHEST_WHISTLE_HZ)


def conversion(converter: Component) -> dict[str, Component]:
    """The chain of `flow-vc`, around its Decoder."""
    return {
        "mel": component("mel", **asdict(MEL_CONFIG)),
        "pitch": tracker(),
        "waveform": component("waveform", sample_rate=SAMPLE_RATE),
        "whisper": component("flow-vc.whisper"),
        "converter": converter,
        "vocoder": component("flow-vc.vocoder"),
    }
