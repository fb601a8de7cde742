"""The components of Figures 1 and 2, in their order."""

from collections.abc import Sequence

from zoo import component
from zoo.authoring import Component


def analysis() -> dict[str, Component]:
    """The Analyzers, by their labels in a chain."""
    return {
        "pitch": component("rtsvc-filter.pitch"),
        "marks": component("rtsvc-filter.pitch_marks"),
        "envelope": component("rtsvc-filter.cheaptrick"),
        "loudness": component("rtsvc-filter.loudness"),
        "mfcc": component("rtsvc-filter.mfcc"),
        "waveform": component("waveform"),
    }


def conversion(voices: Sequence[str]) -> dict[str, Component]:
    """The neural filter model and the filter that it drives, for these voices."""
    return {
        "world_mel": component("rtsvc-filter.world_mel"),
        "phones": component("rtsvc-filter.phones"),
        "target": component("rtsvc-filter.target", voices=list(voices)),
        "decoder": component("rtsvc-filter.decoder", voices=len(voices)),
        "synth": component("rtsvc-filter.synth"),
    }
