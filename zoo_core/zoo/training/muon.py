"""The Muon optimizer (Jordan and others, 2024), at a usable speed on any device."""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, cast

import torch
from torch import Tensor, nn

from zoo.training.precision import has_fast_bfloat16


def _orthogonalized(matrices: Tensor, group: dict[str, Any]) -> Tensor:
    """(count, rows, columns), with singular values near one, by Newton-Schulz iterations."""
    a, b, c = group["ns_coefficients"]
    is_tall = matrices.shape[1] > matrices.shape[2]
    wide = matrices.bfloat16() if has_fast_bfloat16(matrices.device) else matrices
    wide = wide.mT if is_tall else wide
    wide = wide / wide.norm(dim=(1, 2), keepdim=True).clamp(min=group["eps"])
    for _ in range(group["ns_steps"]):
        gram = wide @ wide.mT
        wide = torch.baddbmm(wide, torch.baddbmm(gram, gram, gram, beta=b, alpha=c), wide, beta=a)
    return wide.mT if is_tall else wide


class Muon(torch.optim.Muon):
    """torch's Muon with steps of AdamW's size, so that one learning rate serves both.

    On a GPU it takes all matrices of one shape at once, where torch's launches 25 kernels for each.
    It stays in float32 on a processor that must emulate bfloat16, which is 60 times slower.
    """

    found_inf: Tensor
    """If this is set and not zero, a step changes nothing, as with torch's fused optimizers."""

    def __init__(
        self, params: Iterable[nn.Parameter], lr: float, weight_decay: float = 0.05
    ) -> None:
        super().__init__(params, lr, weight_decay, adjust_lr_fn="match_rms_adamw")

    def _step_alike(self, matrices: list[Tensor], group: dict[str, Any]) -> None:
        for own in matrices:
            if not self.state[own]:
                self.state[own]["momentum_buffer"] = torch.zeros_like(own)
        momenta = [self.state[own]["momentum_buffer"] for own in matrices]
        gradients = torch.stack([cast(Tensor, own.grad) for own in matrices])
        old_momentum, old_weights, rate = torch.stack(momenta), torch.stack(matrices), group["lr"]
        momentum = old_momentum.lerp(gradients, 1 - group["momentum"])
        update = _orthogonalized(gradients.lerp_(momentum, group["momentum"]), group)
        weights = old_weights * (1 - rate * group["weight_decay"])
        weights.add_(update, alpha=-rate * (0.2 * math.sqrt(max(update.shape[1:]))))
        if hasattr(self, "found_inf"):
            is_finite = self.found_inf == 0
            momentum = momentum.where(is_finite, old_momentum)
            weights = weights.where(is_finite, old_weights)
        torch._foreach_copy_(momenta + matrices, [*momentum, *weights])

    @torch.no_grad()
    def step(self, closure: Any = None) -> Any:
        """Update the matrices that have a gradient."""
        with torch.enable_grad():
            loss = closure and closure()
        for group in self.param_groups:
            by_shape = defaultdict(list)
            for own in group["params"]:
                if own.grad is not None:
                    # One at a time fits a processor's cache.
                    by_shape[id(own) if own.is_cpu else own.shape].append(own)
            for matrices in by_shape.values():
                self._step_alike(matrices, group)
        return loss


def muon_and_adam(
    parts: Iterable[nn.Module], rate: float, hidden: str | tuple[str, ...] = "trunk."
) -> list[torch.optim.Optimizer]:
    """Muon for the matrices whose names start with `hidden`, and AdamW for all other weights.

    Muon needs far fewer steps. Both start at the learning rate `rate`.
    """
    matrices: list[nn.Parameter] = []
    others: list[nn.Parameter] = []
    for part in parts:
        for name, weights in part.named_parameters():
            (matrices if name.startswith(hidden) and weights.ndim == 2 else others).append(weights)
    adam = torch.optim.AdamW(others, rate, betas=(0.9, 0.98), weight_decay=0.01, fused=True)
    return [Muon(matrices, rate), adam] if matrices else [adam]
