"""The Muon optimizer (Jordan and others, 2024), at a usable speed on any processor."""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor, nn

from zoo.training.stepper import has_fast_bfloat16


class _OnlyFastBfloat16(torch.overrides.TorchFunctionMode):
    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        if func is Tensor.bfloat16 and not has_fast_bfloat16(args[0].device):
            func = Tensor.clone
        return func(*args, **(kwargs or {}))


class Muon(torch.optim.Muon):
    """torch's Muon with steps of AdamW's size, so that one learning rate serves both.

    It stays in float32 on a processor that must emulate bfloat16, which is 60 times slower.
    """

    def __init__(
        self, params: Iterable[nn.Parameter], lr: float, weight_decay: float = 0.05
    ) -> None:
        super().__init__(params, lr, weight_decay, adjust_lr_fn="match_rms_adamw")

    def step(self, closure: Any = None) -> Any:
        with _OnlyFastBfloat16():
            return super().step(closure)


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
