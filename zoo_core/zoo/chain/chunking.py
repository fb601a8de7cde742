"""Running one component over a long signal in overlapping chunks, to bound its memory."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

import torch
from torch import Tensor

from zoo.base.progress import progress
from zoo.base.scratch import discard_start, joined_by_name
from zoo.chain.roles import SAMPLES, Analyzer, Call, Component, Synth

CHUNK_SECONDS = 12


def signal_rates(component: Component) -> dict[str, Fraction]:
    """The frame rate, in Hz, of each signal that a component reads or gives."""
    rates = {spec.name: spec.frame_rate for spec in (*component.requires, *component.provides)}
    if isinstance(component, Analyzer | Synth):
        rates[SAMPLES] = Fraction(component.sample_rate)
    return rates


def common_grid(rates: Mapping[str, Fraction]) -> Fraction:
    """The seconds between the moments at which a frame of every signal starts."""
    return Fraction(
        math.lcm(*(rate.denominator for rate in rates.values())),
        math.gcd(*(rate.numerator for rate in rates.values())),
    )


def shortest_seconds(signals: Mapping[str, Any], rates: Mapping[str, Fraction]) -> Fraction:
    """The duration of the shortest signal."""
    return min(values.shape[1] / rates[name] for name, values in signals.items())


def cut(
    signals: Mapping[str, Any], rates: Mapping[str, Fraction], start: Fraction, end: Fraction | None
) -> dict[str, Tensor]:
    """The stretch of each signal between two moments of the `common_grid`, or to its end."""
    return {
        name: values[:, int(start * rates[name]) : end and int(end * rates[name])]
        for name, values in signals.items()
    }


def run_once(component: Component, inputs: Mapping[str, Tensor], call: Call) -> dict[str, Tensor]:
    """Run a component of any role in one pass. Inputs and outputs are (batch, frames, ...)."""
    if isinstance(component, Analyzer):
        earlier = {spec.name: inputs[spec.name] for spec in component.requires}
        return component(inputs[SAMPLES], replace(call, features=earlier))
    if isinstance(component, Synth):
        return {SAMPLES: component(inputs, call)}
    return component(inputs, call)


def run_in_chunks(
    component: Component,
    inputs: Mapping[str, Tensor],
    call: Call,
    chunk_seconds: Fraction | None = None,
    *,
    expendable: Collection[str] = (),
) -> dict[str, Tensor]:
    """Run a component over named tensors (batch, frames, ...) in overlapping chunks.

    The result is what one pass would give, provided that its `context_seconds` is enough.
    The inputs named as `expendable` may be erased on the way, to free their scratch space.
    """
    if torch.compiler.is_dynamo_compiling():
        return run_once(component, inputs, call)
    if (context_seconds := component.context_seconds(call.options)) is None:
        return run_once(component, inputs, call)
    rates, chunk_seconds = signal_rates(component), chunk_seconds or Fraction(CHUNK_SECONDS)
    most_seconds = float(chunk_seconds) + 2 * context_seconds
    if any(values.shape[1] <= most_seconds * float(rates[name]) for name, values in inputs.items()):
        whole = {name: own if torch.is_tensor(own) else own[:, :] for name, own in inputs.items()}
        return run_once(component, whole, call)
    grid = common_grid(rates)
    step = math.ceil(chunk_seconds / grid) * grid
    margin = math.ceil(context_seconds / grid) * grid
    count = math.ceil(shortest_seconds(inputs, rates) / step)

    def pieces() -> Iterator[dict[str, Tensor]]:
        for index in progress(range(count), type(component).__name__, unit="chunk"):
            is_last = index == count - 1
            start = max(Fraction(0), index * step - margin)
            lead = index * step - start
            chunk = cut(inputs, rates, start, None if is_last else (index + 1) * step + margin)
            for name in expendable:
                # An output may be a view of its input.
                chunk[name] = chunk[name].clone()
                discard_start(inputs[name], int(start * rates[name]))
            outputs = run_once(component, chunk, replace(call, start_seconds=start))
            yield cut(outputs, rates, lead, None if is_last else lead + step)

    return joined_by_name(pieces())
