"""The components of the shipped chain and of the paper's (Figures 1 and 2), in their order."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from zoo import Model, component
from zoo.authoring import Component


def analysis() -> dict[str, Component]:
    """The Analyzers, by their labels in a chain. Both chains give the same features."""
    return {
        "pitch": component("diffworld.causal_pitch"),
        "marks": component("rtsvc-filter.pitch_marks"),
        "envelope": component("rtsvc-filter.cheaptrick"),
        "loudness": component("rtsvc-filter.loudness"),
        "mfcc": component("rtsvc-filter.mfcc"),
        "waveform": component("waveform"),
    }


def conversion(converter: Component) -> Model:
    """The shipped chain, around a converter."""
    mel, synth = component("rtsvc-filter.world_mel"), component("rtsvc-filter.shift_and_filter")
    return Model(analysis() | {"world_mel": mel, "converter": converter, "synth": synth})


def paper_analysis() -> dict[str, Component]:
    """The Analyzers of the paper's chain, whose tracker is not learned."""
    return analysis() | {"pitch": component("rtsvc-filter.pitch")}


def paper_conversion(voices: Sequence[str]) -> dict[str, Component]:
    """The paper's neural filter model and the filter that it drives, for these voices."""
    return {
        "world_mel": component("rtsvc-filter.world_mel"),
        "phones": component("rtsvc-filter.phones"),
        "target": component("rtsvc-filter.target", voices=list(voices)),
        "decoder": component("rtsvc-filter.decoder", voices=len(voices)),
        "synth": component("rtsvc-filter.synth"),
    }


def paper_chain_of(source: str | PathLike[str]) -> str | PathLike[str]:
    """For `rtsvc-filter`, the folder of its voices on the paper's chain. Others pass through."""
    return Path(__file__).parent / "weights" / "paper-chain" if source == "rtsvc-filter" else source
