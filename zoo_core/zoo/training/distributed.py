"""Distributed data-parallel training: one process, or as many as torchrun started."""

import functools
import os
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import torch
from torch import Tensor, distributed

from zoo.base.errors import ZooError, first_line

if TYPE_CHECKING:
    from lightning_fabric import Fabric

_BUCKET_VALUES = 2**23


def launch(accelerator: str, logs: Path) -> "Fabric":
    """Set up Lightning Fabric, with a TensorBoard log, and join torchrun's process group if any."""
    from lightning_fabric import Fabric
    from lightning_fabric.loggers import TensorBoardLogger
    from lightning_fabric.plugins.environments import LightningEnvironment, TorchElasticEnvironment
    from lightning_fabric.strategies import SingleDeviceStrategy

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
        elif ":" in accelerator:
            layout["strategy"] = SingleDeviceStrategy(torch.empty(0, device=accelerator).device)
        kind = "cpu" if ":" in accelerator and size == 1 else accelerator
        fabric = Fabric(accelerator=kind, loggers=logger, **layout)
        if fabric.device.type == "cuda":
            torch.cuda.set_device(fabric.device)
        if size > 1:
            fabric.launch()
    except (AssertionError, ImportError, KeyError, RuntimeError, ValueError) as error:
        raise ZooError(f"cannot train on {accelerator!r}: {first_line(error)}.") from error
    return fabric


@functools.cache
def _host_group(world: object) -> Any:
    """The processes of `world`, joined through the hosts. NCCL would wait for the GPUs."""
    return distributed.new_group(backend="gloo")


def gathered(fabric: "Fabric", own: Any) -> list[Any]:
    """What each process passed, in order of rank. It also makes them wait for each other."""
    if fabric.world_size == 1:
        return [own]
    objects = [None] * fabric.world_size
    distributed.all_gather_object(objects, own, _host_group(distributed.group.WORLD))
    return objects


def _buckets(gradients: Sequence[Tensor]) -> list[list[Tensor]]:
    """Runs of one type, each of about `_BUCKET_VALUES`."""
    buckets, total = defaultdict(list), 0
    for gradient in gradients:
        buckets[gradient.dtype, total // _BUCKET_VALUES].append(gradient)
        total += gradient.numel()
    return list(buckets.values())


def average_gradients(fabric: "Fabric", parameters: Sequence[Tensor]) -> None:
    """Average the gradients over all processes, as DistributedDataParallel's all-reduce does.

    That wrapper would do nothing here, because objectives call no model's `forward`.
    """
    if fabric.world_size == 1:
        return
    # A weight that no process used keeps no gradient, so that its optimizer leaves it alone.
    users = gathered(fabric, [item.grad is not None for item in parameters])
    for item, *is_used in zip(parameters, *users, strict=True):
        if any(is_used) and item.grad is None:
            item.grad = torch.zeros_like(item)
    for bucket in _buckets([item.grad for item in parameters if item.grad is not None]):
        mean = cast(Tensor, fabric.all_reduce(torch.cat([own.flatten() for own in bucket])))
        parts = mean.split([own.numel() for own in bucket])
        shaped = [part.view_as(own) for part, own in zip(parts, bucket, strict=True)]
        torch._foreach_copy_(bucket, shaped)
