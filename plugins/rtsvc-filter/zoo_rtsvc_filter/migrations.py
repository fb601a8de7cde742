"""Bringing the components that earlier releases stored up to date."""

import torch

from zoo.authoring import StoredComponent
from zoo_rtsvc_filter.networks.voice_table import Units


@torch.no_grad()
def tabulate_examples(stored: StoredComponent) -> None:
    """A voice was its example rows in their order, from which its words could be heard again."""
    stored.settings.pop("example_steps", None)
    if (examples := stored.weights.pop("examples", None)) is not None:
        with torch.random.fork_rng(devices=[]):
            units = Units()
        names = units.state_dict()
        units.load_state_dict({name: stored.weights[f"network.units.{name}"] for name in names})
        stored.weights["tables"] = units.table(examples.float())
