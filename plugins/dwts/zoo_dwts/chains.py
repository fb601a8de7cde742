"""The autoencoder's components, in their order."""

from dataclasses import asdict

from zoo import component
from zoo.authoring import Component
from zoo_dwts.specs import MFCC


def analysis() -> dict[str, Component]:
    """The Analyzers: pitch, loudness, MFCCs and the levels above them."""
    return {
        "pitch": component("dwts.pitch"),
        "played": component("dwts.played_pitch"),
        "loudness": component("dwts.loudness"),
        "mfcc": component("mfcc", **asdict(MFCC)),
        "top_band": component("dwts.top_band"),
    }


def autoencoder(synth: str, sources: int) -> dict[str, Component]:
    """The networks and the Synth `wavetables` or `additive`, of `sources` tables or harmonics."""
    count = {"tables" if synth == "wavetables" else "harmonics": sources}
    return {
        "encoder": component("dwts.encoder"),
        "decoder": component("dwts.decoder", sources=sources),
        "accumulator": component("dwts.accumulator"),
        "synth": component(f"dwts.{synth}", **count),
    }
