"""The optimization steps of one stage."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

import torch
from torch import Tensor
from torch.optim import Optimizer

from zoo.base.devices import uploaded
from zoo.chain.model import Model
from zoo.chain.roles import Call
from zoo.training.batches import Drawn
from zoo.training.descent import descend, parameters_of
from zoo.training.distributed import average_gradients
from zoo.training.losses import (
    feature_matching_loss,
    hinge_discriminator_loss,
    hinge_generator_loss,
)
from zoo.training.precision import has_fast_bfloat16
from zoo.training.recipe import Adversary, Batch, Outcome, Stage

if TYPE_CHECKING:
    from lightning_fabric import Fabric


class Stepper:
    """Takes the optimization steps of one stage, and freezes the weights that it does not train."""

    def __init__(self, fabric: "Fabric", model: Model, stage: Stage) -> None:
        self.fabric = fabric
        self.stage = stage
        self._bfloat16 = has_fast_bfloat16(fabric.device)
        groups = (group for optimizer in stage.optimizers for group in optimizer.param_groups)
        self._peak_rates = [(group, group["lr"]) for group in groups]
        model.requires_grad_(False)
        for parameter in parameters_of(stage.optimizers):
            parameter.requires_grad_(True)

    def outcome(self, batch: Batch, seed: int) -> Outcome:
        """The stage's objective on one batch, on the training device."""
        torch.manual_seed(seed)
        batch = self.fabric.to_device(batch)  # which does not block
        if self.stage.augment:
            batch = self.stage.augment(batch)
        return self.stage.objective(batch, Call({"seed": seed}, bfloat16=self._bfloat16))

    def step(
        self, batches: Iterable[Drawn], count: int, rate_scale: float
    ) -> tuple[dict[str, Tensor], Tensor]:
        """One step, down the mean gradient of `count` batches in each process.

        It gives this one's losses, and 1 if the step was skipped, as scalars on the device.
        """
        for group, peak_rate in self._peak_rates:
            group["lr"] = peak_rate * (rate_scale if self.stage.anneal else 1.0)
        # One at a time, so that only one graph is held, unless a discriminator must see all first.
        outcomes: Iterable[Outcome] = (self.outcome(*drawn) for drawn in batches)
        means: dict[str, Tensor] = {}

        def backward(losses: Mapping[str, Tensor]) -> None:
            shares = torch.stack(list(losses.values())) / count
            shares.sum().backward()
            for name, share in zip(losses, shares.detach().flatten(), strict=True):
                means[name] = means[name] + share if name in means else share

        if adversary := self.stage.adversary:
            outcomes = list(outcomes)
            for outcome in outcomes:
                backward({"discriminator": self._discriminator_loss(adversary, outcome)})
            self._descend([adversary.optimizer])
        for outcome in outcomes:
            judged = self._adversarial_losses(adversary, outcome) if adversary else {}
            backward({**outcome.losses, **judged})
        return means, self._descend(self.stage.optimizers)

    def _descend(self, optimizers: Sequence[Optimizer]) -> Tensor:
        average_gradients(self.fabric, parameters_of(optimizers))
        # It is on the CPU if no weight has a gradient.
        return uploaded(descend(optimizers, self.stage.max_gradient_norm), self.fabric.device)

    def _discriminator_loss(self, adversary: Adversary, outcome: Outcome) -> Tensor:
        if outcome.generated is None or outcome.target is None:
            raise ValueError("a stage with an adversary must return its generated and target audio")
        discriminator = adversary.discriminator.requires_grad_(True)
        return hinge_discriminator_loss(
            discriminator(outcome.target), discriminator(outcome.generated.detach())
        )

    def _adversarial_losses(self, adversary: Adversary, outcome: Outcome) -> Mapping[str, Tensor]:
        discriminator = adversary.discriminator.requires_grad_(False)
        generated, losses = discriminator(outcome.generated), {}
        losses["adversarial"] = adversary.adversarial_weight * hinge_generator_loss(generated)
        if weight := adversary.feature_matching_weight:
            real = discriminator(outcome.target)
            losses["feature_matching"] = weight * feature_matching_loss(real, generated)
        return losses
