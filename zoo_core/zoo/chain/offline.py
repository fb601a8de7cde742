"""Choosing a component's fastest path for a whole signal, which may be its stream."""

import math
from collections.abc import Iterator, Mapping

import torch
from torch import Tensor

from zoo.base.isolation import isolated
from zoo.base.progress import progress
from zoo.base.scratch import blocks, joined_by_name
from zoo.chain.chunking import CHUNK_SECONDS, signal_rates
from zoo.chain.roles import NOMINAL_RATE, Call, Component


def _streamed_blocks(
    component: Component, inputs: Mapping[str, Tensor], call: Call
) -> Iterator[dict[str, Tensor]]:
    # One that reads no audio works the same at every rate.
    stream = component.stream(getattr(component, "sample_rate", NOMINAL_RATE), call)
    rates = signal_rates(component)
    sizes = {name: math.ceil(CHUNK_SECONDS * rates[name]) for name in inputs}
    cut = {name: blocks(values, sizes[name]) for name, values in inputs.items()}
    seconds = max(values.shape[1] / rates[name] for name, values in inputs.items())
    count = max(1, math.ceil(seconds / CHUNK_SECONDS))
    for index in progress(range(count), type(component).__name__, unit="chunk"):
        block = {name: next(own, inputs[name][:, :0]) for name, own in cut.items()}
        yield stream.process(block) if index < count - 1 else stream.finish(block)


@isolated
def run_streamed(
    component: Component, inputs: Mapping[str, Tensor], call: Call
) -> dict[str, Tensor]:
    """Run whole signals (batch, frames, ...) through the component's stream, a row at a time.

    It gives what `forward` would, but no gradient. Use it where the stream is the faster of the
    two.
    """
    rows = []
    for row in range(len(inputs[component.inputs[0]])):
        own = {name: inputs[name][row : row + 1] for name in component.inputs}
        rows.append(joined_by_name(_streamed_blocks(component, own, call)))
    if len(rows) == 1:
        return rows[0]
    return {name: torch.cat([row[name] for row in rows]) for name in rows[0]}
