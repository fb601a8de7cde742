"""Bringing the components and the training runs that earlier releases stored up to date."""

import logging

import torch

from zoo.authoring import StoredComponent, StoredRun
from zoo_diffworld.networks.pooling import pooled

_log = logging.getLogger("zoo.diffworld")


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


def drop_distillation(run: StoredRun) -> None:
    """The paper's systems also learned from conversions that kNN matching had made."""
    if run.settings.pop("taught_size", 0):
        _log.warning("the run goes on as an autoencoder alone: `taught_size` no longer exists.")
    if run.settings.get("phones_from") == "diffworld-svc":
        run.settings["phones_from"] = "diffworld-svc-paper"


def split_svc(run: StoredRun) -> None:
    """`diffworld-svc` trained the paper's chain too, and had the settings of both."""
    settings = run.settings
    settings.pop("chain", None)
    if "diffworld.conversion_decoder" in run.components:
        run.recipe = "diffworld-svc-paper"
        for name in ("rooms", "noise", "train_predictor"):
            settings.pop(name, None)
        drop_distillation(run)
    else:
        settings.pop("phones_from", None)
        settings["batch_size"] += settings.pop("taught_size", 0)
        settings["feature_share"] += settings.pop("audio_share", 0)


def split_postnet(run: StoredRun) -> None:
    """`diffworld-postnet` trained either kind of postnet."""
    run.settings.pop("postnet", None)
    if "diffworld.temporal_postnet" in run.components:
        run.recipe = "diffworld-postnet-paper"


def split_pitch(run: StoredRun) -> None:
    """`diffworld-pitch` trained either tracker."""
    run.settings.pop("causal", None)
    if "diffworld.causal_pitch" in run.components:
        run.recipe = "diffworld-causal-pitch"
