"""The components of the shipped models' chains, in their order."""

from dataclasses import asdict

from zoo import component
from zoo.authoring import Component
from zoo_mbexwn.specs import GRIDS, MelName


def _analysis(mel: MelName) -> dict[str, Component]:
    return {
        "mel": component("mel", **asdict(GRIDS[mel].mel)),
        "normalization": component("mbexwn.normalization", mel=mel),
        "f0_net": component("mbexwn.compact_f0_net", mel=mel),
    }


def compact() -> dict[str, Component]:
    """The chain of `mbexwn-vo`."""
    return _analysis("mbexwn") | {
        "vtf_net": component("mbexwn.compact_vtf_net"),
        "phase": component("mbexwn.phase"),
        "generator": component("mbexwn.compact_generator"),
    }


def multiband(mel: MelName = "openvpi") -> dict[str, Component]:
    """The chain of `mbexwn-44k`, whose pitch and formants can be moved."""
    return _analysis(mel) | {
        "vtf_net": component("mbexwn.multiband_vtf_net", mel=mel),
        "pitch": component("mbexwn.pitch_control", mel=mel),
        "generator": component("mbexwn.multiband_generator", mel=mel),
    }
