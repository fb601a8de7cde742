"""Bringing the components and the runs that earlier releases stored up to date."""

import torch

from zoo import component
from zoo.authoring import StoredComponent, StoredRun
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


def use_causal_tracker(stored: StoredComponent) -> None:
    """The paper's chain had a tracker with no weights. The learned one gives the same feature."""
    stored.name = "diffworld.causal_pitch"
    with torch.random.fork_rng(devices=[]):
        stored.weights.update(component(stored.name).state_dict())


def update_paper_run(stored: StoredRun) -> None:
    """A batch also held stretches that other models had converted. Its own take their place."""
    if "foreign_size" in stored.settings:
        stored.settings["batch_size"] += stored.settings.pop("foreign_size")


def update_own_voice_run(stored: StoredRun) -> None:
    """The recipe `rtsvc-filter` also served the paper's chain, and had that one's settings."""
    if "others_from" not in (settings := stored.settings):
        return
    del settings["others_from"]
    update_paper_run(stored)
    if "rtsvc-filter.decoder" in stored.components:
        stored.recipe, voice = "rtsvc-filter-base", settings.pop("voice")
        settings.update(one_voice=True, voices=[voice] if voice else [])
    else:
        settings["feature_share"] += settings.pop("audio_share")
