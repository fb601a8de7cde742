"""The components of the two models, in their order."""

from typing import Any

from zoo import component
from zoo.authoring import Component
from zoo_mbexwn.specs import CONTROL_RATE


def paper(vocal_tract: bool = True, **generator: Any) -> dict[str, Component]:
    """The generator of Figure 1, with the settings of `GeneratorConfig`."""
    return {
        "mel": component("mel"),
        "normalization": component("mbexwn.normalization"),
        "f0_net": component("mbexwn.f0_net"),
        "phase": component("mbexwn.phase"),
        **({"vtf_net": component("mbexwn.vtf_net")} if vocal_tract else {}),
        "generator": component("mbexwn.generator", vocal_tract=vocal_tract, **generator),
    }


def compact() -> dict[str, Component]:
    """The chain of the shipped models."""
    return {
        "mel": component("mel"),
        "normalization": component("mbexwn.normalization"),
        "f0_net": component("mbexwn.compact_f0_net"),
        "vtf_net": component("mbexwn.compact_vtf_net"),
        "phase": component("mbexwn.phase", frame_rate=CONTROL_RATE),
        "generator": component("mbexwn.compact_generator"),
    }
