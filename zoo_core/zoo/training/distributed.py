"""Distributed data-parallel training: one process, or as many as torchrun started."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import torch
from torch import Tensor, distributed

from zoo.base.errors import ZooError, first_line

if TYPE_CHECKING:
    from lightning_fabric import Fabric


def launch(accelerator: str, logs: Path) -> "Fabric":
    """Set up Lightning Fabric, with a TensorBoard log, and join torchrun's process group if any."""
    from lightning_fabric import Fabric
    from lightning_fabric.loggers import TensorBoardLogger
    from lightning_fabric.plugins.environments import LightningEnvironment, TorchElasticEnvironment

    if accelerator == "auto":
        # Fabric would also pick Apple's GPU, which lacks the float64 that phase needs.
        accelerator = "cuda" if torch.cuda.is_available() else "cpu"
    logger = TensorBoardLogger(logs, name="", version="", default_hp_metric=False)
    # Named, or Fabric would guess at a cluster from SLURM's variables, or by starting MPI.
    layout: dict[str, Any] = {"devices": 1, "plugins": LightningEnvironment()}
    try:
        if (size := int(os.environ.get("WORLD_SIZE", 1))) > 1:
            local = int(os.environ.get("LOCAL_WORLD_SIZE", size))
            layout = {"strategy": "ddp", "devices": local, "num_nodes": size // local}
            layout["plugins"] = TorchElasticEnvironment()
        fabric = Fabric(accelerator=accelerator, loggers=logger, **layout)
        if size > 1:
            fabric.launch()
    except (KeyError, RuntimeError, ValueError) as error:
        raise ZooError(f"cannot train on {accelerator!r}: {first_line(error)}.") from error
    return fabric


def gathered(fabric: "Fabric", own: Any) -> list[Any]:
    """What each process passed, in order of rank. It also makes them wait for each other."""
    if fabric.world_size == 1:
        return [own]
    objects = [None] * fabric.world_size
    distributed.all_gather_object(objects, own)
    return objects


def average_gradients(fabric: "Fabric", parameters: Sequence[Tensor]) -> None:
    """Average the gradients over all processes, as DistributedDataParallel's all-reduce does.

    That wrapper would do nothing here, because objectives call no model's `forward`.
    """
    if fabric.world_size == 1:
        return
    # A weight that no process used keeps no gradient, so that its optimizer leaves it alone.
    users = gathered(fabric, [item.grad is not None for item in parameters])
    for item, *is_used in zip(parameters, *users, strict=True):
        if any(is_used):
            gradient = torch.zeros_like(item) if item.grad is None else item.grad
            item.grad = cast(Tensor, fabric.all_reduce(gradient))
