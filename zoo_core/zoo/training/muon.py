"""The Muon optimizer (Jordan and others, 2024), at a usable speed on any processor."""

import math
from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor, nn

from zoo.training.stepper import has_fast_bfloat16

_QUINTIC = (3.4445, -4.7750, 2.0315)
_ROUNDS = 5


def _orthogonalized(matrix: Tensor) -> Tensor:
    """The same singular vectors with singular values near one, by Newton-Schulz rounds."""
    is_tall = matrix.shape[0] > matrix.shape[1]
    wide = matrix.T if is_tall else matrix
    wide = wide / wide.norm().clamp(min=1e-7)
    if has_fast_bfloat16(matrix.device):
        wide = wide.bfloat16()
    linear, cubic, quintic = _QUINTIC
    for _ in range(_ROUNDS):
        gram = wide @ wide.T
        polynomial = gram.addmm(gram, gram, beta=cubic, alpha=quintic)
        wide = torch.addmm(wide, polynomial, wide, beta=linear)
    return wide.T if is_tall else wide


class Muon(torch.optim.Optimizer):
    """Momentum, orthogonalized by Newton-Schulz iteration, for a network's hidden matrices.

    Its steps have the size of AdamW's, so one learning rate serves both. It keeps the state of
    `torch.optim.Muon`, which always computes in bfloat16 and so is 60 times slower on a processor
    that must emulate it.
    """

    def __init__(
        self, params: Iterable[nn.Parameter], lr: float, weight_decay: float = 0.05
    ) -> None:
        super().__init__(params, {"lr": lr, "weight_decay": weight_decay, "momentum": 0.95})

    @torch.no_grad()
    def step(self, closure: Any = None) -> None:  # type: ignore[override]
        for group in self.param_groups:
            for weights in group["params"]:
                if weights.grad is None:
                    continue
                state = self.state[weights]
                average = state.setdefault("momentum_buffer", torch.zeros_like(weights))
                average.lerp_(weights.grad, 1 - group["momentum"])
                direction = _orthogonalized(weights.grad.lerp(average, group["momentum"]))
                weights.mul_(1 - group["lr"] * group["weight_decay"])
                weights.add_(direction, alpha=-0.2 * group["lr"] * math.sqrt(max(weights.shape)))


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
