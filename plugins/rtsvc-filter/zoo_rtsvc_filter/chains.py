"""The components of the shipped chain, in their order."""

from zoo import Model, component
from zoo.authoring import Component


def front_end() -> dict[str, Component]:
    """All that comes before the networks, by their labels. The paper's chain starts alike."""
    return {
        "pitch": component("diffworld.causal_pitch"),
        "marks": component("rtsvc-filter.pitch_marks"),
        "envelope": component("rtsvc-filter.cheaptrick"),
        "loudness": component("rtsvc-filter.loudness"),
        "mfcc": component("rtsvc-filter.mfcc"),
        "waveform": component("waveform"),
        "world_mel": component("rtsvc-filter.world_mel"),
    }


def conversion(converter: Component) -> Model:
    """The shipped chain, around a converter."""
    synth = component("rtsvc-filter.shift_and_filter")
    return Model(front_end() | {"converter": converter, "synth": synth})
