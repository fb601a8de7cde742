"""The optimization steps of one stage."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

import torch
from torch import Tensor
from torch.optim import Optimizer

from zoo.chain.model import Model
from zoo.chain.roles import Call
from zoo.training.distributed import average_gradients
from zoo.training.losses import (
    feature_matching_loss,
    hinge_discriminator_loss,
    hinge_generator_loss,
)
from zoo.training.recipe import Adversary, Batch, Outcome, Stage

if TYPE_CHECKING:
    from lightning_fabric import Fabric

Draw = Callable[[], tuple[Batch, int]]
"""Gives a batch and its seed."""


def has_fast_bfloat16(device: torch.device) -> bool:
    """Whether the device has instructions for bfloat16. Emulated, it is many times slower."""
    if device.type == "cuda":
        return torch.cuda.is_bf16_supported(including_emulation=False)
    return device.type == "cpu" and getattr(torch.cpu, "_is_avx512_bf16_supported", bool)()


def _parameters(optimizers: Sequence[Optimizer]) -> list[Tensor]:
    groups = (group for optimizer in optimizers for group in optimizer.param_groups)
    return [parameter for group in groups for parameter in group["params"]]


class Stepper:
    """Takes the optimization steps of one stage, and freezes the weights that it does not train."""

    def __init__(self, fabric: "Fabric", model: Model, stage: Stage) -> None:
        self.fabric = fabric
        self.stage = stage
        self.skipped_in_a_row = 0
        """Steps that changed nothing, because their gradient was not finite."""
        self._bfloat16 = has_fast_bfloat16(fabric.device)
        groups = (group for optimizer in stage.optimizers for group in optimizer.param_groups)
        self._peak_rates = [(group, group["lr"]) for group in groups]
        model.requires_grad_(False)
        for parameter in _parameters(stage.optimizers):
            parameter.requires_grad_(True)

    def outcome(self, batch: Batch, seed: int) -> Outcome:
        """The stage's objective on one batch, on the training device."""
        call = Call({"seed": seed}, bfloat16=self._bfloat16)
        return self.stage.objective(self.fabric.to_device(batch), call)

    def step(self, draws: Sequence[Draw], rate_scale: float) -> dict[str, float]:
        """One step, down the mean gradient of all processes. It gives this one's losses."""
        for group, peak_rate in self._peak_rates:
            group["lr"] = peak_rate * (rate_scale if self.stage.anneal else 1.0)
        # One at a time, so that only one graph is held, unless a discriminator must see all first.
        outcomes: Iterable[Outcome] = (self.outcome(*draw()) for draw in draws)
        means: dict[str, float] = defaultdict(float)
        if adversary := self.stage.adversary:
            outcomes = list(outcomes)
            for outcome in outcomes:
                loss = self._discriminator_loss(adversary, outcome) / len(draws)
                loss.backward()
                means["discriminator"] += loss.item()
            self._descend([adversary.optimizer])
        for outcome in outcomes:
            losses = dict(outcome.losses)
            if adversary:
                losses |= self._adversarial_losses(adversary, outcome)
            (torch.stack(list(losses.values())).sum() / len(draws)).backward()
            for name, loss in losses.items():
                means[name] += loss.item() / len(draws)
        is_finite = self._descend(self.stage.optimizers)
        self.skipped_in_a_row = 0 if is_finite else self.skipped_in_a_row + 1
        return dict(means)

    def _descend(self, optimizers: Sequence[Optimizer]) -> bool:
        parameters = _parameters(optimizers)
        average_gradients(self.fabric, parameters)
        norm = torch.nn.utils.clip_grad_norm_(parameters, self.stage.max_gradient_norm)
        for optimizer in optimizers:
            if norm.isfinite():
                optimizer.step()
            optimizer.zero_grad()
        return bool(norm.isfinite())

    def _discriminator_loss(self, adversary: Adversary, outcome: Outcome) -> Tensor:
        if outcome.generated is None or outcome.target is None:
            raise ValueError("a stage with an adversary must return its generated and target audio")
        discriminator = adversary.discriminator.requires_grad_(True)
        return hinge_discriminator_loss(
            discriminator(outcome.target), discriminator(outcome.generated.detach())
        )

    def _adversarial_losses(self, adversary: Adversary, outcome: Outcome) -> Mapping[str, Tensor]:
        discriminator = adversary.discriminator.requires_grad_(False)
        real, generated = discriminator(outcome.target), discriminator(outcome.generated)
        matching = feature_matching_loss(real, generated)
        return {
            "adversarial": adversary.adversarial_weight * hinge_generator_loss(generated),
            "feature_matching": adversary.feature_matching_weight * matching,
        }
