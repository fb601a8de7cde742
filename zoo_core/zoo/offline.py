"""Choosing a component's fastest path for a whole signal, which may be its stream."""

from collections.abc import Mapping

import torch
from torch import Tensor

from zoo.roles import NOMINAL_RATE, Call, Component


def needs_plain_path(*tensors: Tensor) -> bool:
    """Compiled loops compute in float32 on the CPU, and keep no graph."""
    return any(
        (values.requires_grad and torch.is_grad_enabled())
        or values.dtype != torch.float32
        or not values.is_cpu
        for values in tensors
    )


def run_streamed(
    component: Component, inputs: Mapping[str, Tensor], call: Call
) -> dict[str, Tensor]:
    # One that reads no audio works the same at every rate.
    sample_rate = getattr(component, "sample_rate", NOMINAL_RATE)
    rows = [
        component.stream(sample_rate, call).finish(
            {name: inputs[name][row : row + 1] for name in component.inputs}
        )
        for row in range(len(inputs[component.inputs[0]]))
    ]
    if len(rows) == 1:
        return rows[0]
    return {name: torch.cat([row[name] for row in rows]) for name in rows[0]}
