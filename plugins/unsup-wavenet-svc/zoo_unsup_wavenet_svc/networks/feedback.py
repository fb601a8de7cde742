"""The gradient through sampling, in which each sample is drawn from those before it."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

Redraw = Callable[[Tensor], Tensor]
"""Draws each sample again with the same noise, from the given ones before it."""
_MOST_LINKS, _TOLERANCE = 200, 1e-4


class _Feedback(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, samples: Tensor, redraw: Redraw) -> Tensor:
        context.save_for_backward(samples)
        context.redraw = redraw
        return samples.clone()

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, None]:
        with torch.enable_grad():
            earlier = context.saved_tensors[0].detach().requires_grad_()
            later = context.redraw(earlier)
        total = link = gradient
        # Each turn follows one more link from a sample to those before it. Some 60 count.
        for _ in range(_MOST_LINKS):
            (link,) = torch.autograd.grad(later, earlier, link, retain_graph=True)
            total = total + link
            if link.norm() <= _TOLERANCE * total.norm():
                break
        return total, None


def with_gradient(samples: Tensor, redraw: Redraw) -> Tensor:
    """The drawn `samples` with their true gradient, in the memory of two teacher-forced passes."""
    return _Feedback.apply(redraw(samples), redraw)
