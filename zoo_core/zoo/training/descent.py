"""Clipping the gradient and stepping the optimizers, without waiting for the device."""

from collections.abc import Sequence

import torch
from torch import Tensor
from torch.optim import Adam, AdamW, Optimizer

from zoo.base.devices import can_read
from zoo.training.muon import Muon


def parameters_of(optimizers: Sequence[Optimizer]) -> list[Tensor]:
    """The weights that these train."""
    groups = (group for optimizer in optimizers for group in optimizer.param_groups)
    return [parameter for group in groups for parameter in group["params"]]


def fuse(optimizer: Optimizer) -> None:
    """On a GPU, make Adam one kernel unless its author chose otherwise. It must have no state."""
    for group in optimizer.param_groups if type(optimizer) in (Adam, AdamW) else ():
        is_open = group["fused"] is None and group["foreach"] is None
        if is_open and all(not own.is_cpu and own.is_floating_point() for own in group["params"]):
            group["fused"] = True


def _skips_on_device(optimizer: Optimizer) -> bool:
    """Whether it heeds `found_inf`, by which torch's `GradScaler` has a step skipped."""
    is_fused = all(group.get("fused") for group in optimizer.param_groups)
    return type(optimizer) is Muon or (type(optimizer) in (Adam, AdamW) and is_fused)


def descend(optimizers: Sequence[Optimizer], max_gradient_norm: float) -> Tensor:
    """Take a step and clear the gradients. Gives 1 if they were not finite, and nothing changed."""
    parameters = parameters_of(optimizers)
    norm = torch.nn.utils.clip_grad_norm_(parameters, max_gradient_norm)
    is_skipped = (~norm.isfinite()).float()
    for optimizer in optimizers:
        if _skips_on_device(optimizer) and not can_read(is_skipped):
            optimizer.found_inf = is_skipped  # type: ignore[attr-defined]
            optimizer.step()
            del optimizer.found_inf  # type: ignore[attr-defined]
        elif not is_skipped:
            optimizer.step()
        optimizer.zero_grad()
    return is_skipped
