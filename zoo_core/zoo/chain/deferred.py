"""Features too large to store for a long take, such as WORLD's, computed as they are read."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

import torch
from torch import Tensor

from zoo.base.progress import progress
from zoo.base.scratch import joined
from zoo.chain import chunking
from zoo.chain.roles import Call, Component

_STORED_BYTES = 4 * 10**8


class _Source:
    """A component with its inputs, which makes any stretch of its outputs."""

    def __init__(self, component: Component, inputs: Mapping[str, Any], call: Call) -> None:
        self.component, self.inputs, self.call = component, inputs, call
        self.rates = chunking.signal_rates(component)
        self.grid = chunking.common_grid(self.rates)
        self.margin = math.ceil((component.context_seconds(call.options) or 0) / self.grid)
        self.steps = int(chunking.shortest_seconds(inputs, self.rates) / self.grid)
        self._last: tuple[tuple[int, int], dict[str, Tensor]] | None = None

    def outputs(self, first: int, last: int) -> tuple[Fraction, dict[str, Tensor]]:
        """Outputs that hold the steps of the grid from `first` to `last`, and when they start."""
        first = max(0, min(first, self.steps - 1) - self.margin)
        span = first, min(last + self.margin, self.steps)
        start, end = (step * self.grid for step in span)
        # Its outputs are mostly read one after the other, over the same stretch.
        if self._last is None or self._last[0] != span:
            inputs = chunking.cut(
                self.inputs, self.rates, start, end if span[1] < self.steps else None
            )
            call = replace(self.call, start_seconds=start)
            self._last = span, chunking.run_once(self.component, inputs, call)
        return start, self._last[1]


class Deferred:
    """Stands in for a tensor (batch, frames, ...). It has a `shape`, and gives `[:, start:end]`."""

    def __init__(self, source: _Source, name: str, shape: tuple[int, ...]) -> None:
        self.source, self.name, self.shape = source, name, torch.Size(shape)

    def __getitem__(self, index: tuple[slice, slice]) -> Tensor:
        first, last, _ = index[1].indices(self.shape[1])
        rate = self.source.rates[self.name]
        per_step = rate * self.source.grid
        start, outputs = self.source.outputs(first // per_step, math.ceil(last / per_step))
        lead = int(start * rate)
        return outputs[self.name][index[0], first - lead : last - lead]

    def shortened(self, frames: int) -> "Deferred":
        """Its first `frames` frames."""
        return Deferred(self.source, self.name, (self.shape[0], frames, *self.shape[2:]))


def is_too_large(component: Component, inputs: Mapping[str, Any], call: Call) -> bool:
    """Whether it can run in chunks, and its outputs would take too much scratch space."""
    per_second = sum(
        4 * float(spec.frame_rate) * (spec.channels or 0) for spec in component.provides
    )
    if not per_second or not inputs:
        return False
    name, values = next(iter(inputs.items()))
    seconds = values.shape[1] / float(chunking.signal_rates(component)[name])
    return (
        per_second * seconds > _STORED_BYTES and component.context_seconds(call.options) is not None
    )


def deferred(component: Component, inputs: Mapping[str, Any], call: Call) -> dict[str, Deferred]:
    """What `run_in_chunks` would give, with only its end computed yet."""
    source = _Source(component, inputs, call)
    start, ends = source.outputs(source.steps, source.steps)
    return {
        name: Deferred(
            source, name, (len(end), int(start * source.rates[name]) + end.shape[1], *end.shape[2:])
        )
        for name, end in ends.items()
    }


def stored(signal: Deferred) -> Tensor:
    """The whole of it, in a scratch file if it is large."""
    frames = math.ceil(chunking.CHUNK_SECONDS * signal.source.rates[signal.name])
    starts: Iterable[int] = progress(range(0, signal.shape[1], frames), signal.name, unit="chunk")
    return joined(signal[:, start : start + frames] for start in starts)
