"""Bringing the components that earlier releases stored up to date."""

import torch

from zoo.authoring import StoredComponent
from zoo_diffworld.networks.pooling import pooled


def pool_examples(stored: StoredComponent) -> None:
    """A voice was its example frames in their order, from which its words could be heard again."""
    stored.settings.pop("example_frames", None)
    if (examples := stored.weights.pop("examples", None)) is not None:
        metric = stored.weights["predictor.retrieval.metric"].float()
        voices = [pooled(rows.float(), metric) for rows in examples]
        centres, counts = map(torch.stack, zip(*voices, strict=True))
        stored.weights.update(centres=centres, counts=counts)


def read_loudness(stored: StoredComponent) -> None:
    """The register was that of every pitched frame, however soft."""
    stored.settings.setdefault("loudness", "loudness" in stored.earlier)
