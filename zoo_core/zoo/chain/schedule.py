"""Running a chain's components in turn, while keeping as little of a long take as it can."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import torch
from torch import Tensor

from zoo.base.scratch import storage_of
from zoo.chain.chunking import run_in_chunks, run_once
from zoo.chain.deferred import Deferred, deferred, is_too_large, stored
from zoo.chain.roles import SAMPLES, Call, Component

Signals = dict[str, Any]
"""By name, each a tensor or a `Deferred` one."""


def run_part(
    component: Component, inputs: Mapping[str, Any], call: Call, expendable: Sequence[str] = ()
) -> Signals:
    """Run one component. Outputs that are too large to store are deferred."""
    if torch.compiler.is_dynamo_compiling():
        return run_once(component, inputs, call)
    if is_too_large(component, inputs, call):
        return deferred(component, inputs, call)
    if component.context_seconds(call.options) is None:
        inputs = {
            name: stored(values)
            if isinstance(values, Deferred) and name not in component.reads_in_chunks
            else values
            for name, values in inputs.items()
        }
    return run_in_chunks(component, inputs, call, expendable=expendable)


def _storages(signals: Iterable[Any]) -> Iterator[int]:
    for values in signals:
        if isinstance(values, Deferred):
            yield from _storages(values.source.inputs.values())
        else:
            yield storage_of(values)


def run_first(
    count: int, parts: Sequence[Component], signals: Signals, call: Call, callers: Sequence[Tensor]
) -> None:
    """Run so many of `parts`, which end in a Synth. `signals` keeps what the later ones need.

    `callers` are the tensors that belong to the caller, and must stay whole.
    """
    for index, component in enumerate(parts[:count]):
        needed = {name for later in parts[index:] for name in later.inputs}
        for name in set(signals) - needed:
            del signals[name]
        expendable = []
        if component is parts[-1] and not torch.compiler.is_dynamo_compiling():
            used = list(_storages([*signals.values(), *callers]))
            whole = (item for item in signals.items() if isinstance(item[1], Tensor))
            expendable = [name for name, values in whole if used.count(storage_of(values)) == 1]
        signals |= run_part(
            component, {name: signals[name] for name in component.inputs}, call, expendable
        )


def run_to_samples(
    parts: Sequence[Component], signals: Signals, call: Call, callers: Sequence[Tensor]
) -> Tensor:
    """Run all `parts`, and leave `signals` empty."""
    run_first(len(parts), parts, signals, call, callers)
    samples = signals[SAMPLES]
    signals.clear()
    return samples


def finished(
    parts: Sequence[Component], made: Tensor, take: Tensor, sample_rate: int, call: Call
) -> Tensor:
    """What was `made` of a `take`, both (batch, time), after each `finisher` of these `parts`."""
    for part in parts:
        if (finish := part.finisher(call)) is not None:
            made = finish(made, take, sample_rate)
    return made
