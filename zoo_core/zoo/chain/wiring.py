"""What makes a list of components a chain."""

from collections.abc import Mapping

from zoo.base.errors import ZooError
from zoo.chain.features import FeatureSpec
from zoo.chain.roles import ROLES, Analyzer, Component, Synth


def check_chain(components: Mapping[str, Component]) -> None:
    """Refuse roles out of order, and a component whose features nothing before it provides."""
    available: dict[str, FeatureSpec] = {}
    for label, component in components.items():
        if not isinstance(component, ROLES):
            raise ZooError(f"{label!r} is not an Analyzer, an Encoder, a Decoder or a Synth.")
        for needed in component.requires:
            if needed.name not in available:
                raise ZooError(f"{label!r} needs {needed.name}, which nothing before it provides.")
            if reason := available[needed.name].mismatch(needed, repr(label)):
                raise ZooError(reason)
        available |= {spec.name: spec for spec in component.provides}
    chain = list(components.values())
    analyzers = sum(isinstance(component, Analyzer) for component in chain)
    if not analyzers or not all(isinstance(component, Analyzer) for component in chain[:analyzers]):
        raise ZooError("a model must start with its Analyzers, and have at least one.")
    if any(isinstance(component, Synth) for component in chain[:-1]):
        raise ZooError("a model may have only one Synth, at its end.")
