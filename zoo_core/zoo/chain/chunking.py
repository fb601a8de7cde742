"""Running one component over a long signal in overlapping chunks, to bound its memory."""

import math
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction

from torch import Tensor

from zoo.base.progress import progress
from zoo.base.scratch import joined_by_name
from zoo.chain.roles import SAMPLES, Analyzer, Call, Component, Synth

CHUNK_SECONDS = 12


def signal_rates(component: Component) -> dict[str, Fraction]:
    """The frame rate, in Hz, of each signal that a component reads or gives."""
    rates = {spec.name: spec.frame_rate for spec in (*component.requires, *component.provides)}
    if isinstance(component, Analyzer | Synth):
        rates[SAMPLES] = Fraction(component.sample_rate)
    return rates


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
) -> dict[str, Tensor]:
    """Run a component over named tensors (batch, frames, ...) in overlapping chunks.

    The result is what one pass would give, provided that its `context_seconds` is enough.
    """
    if (context_seconds := component.context_seconds(call.options)) is None:
        return run_once(component, inputs, call)
    rates, chunk_seconds = signal_rates(component), chunk_seconds or Fraction(CHUNK_SECONDS)
    most_seconds = float(chunk_seconds) + 2 * context_seconds
    if any(values.shape[1] <= most_seconds * float(rates[name]) for name, values in inputs.items()):
        return run_once(component, inputs, call)

    # Cuts fall where a frame of every signal starts.
    grid = Fraction(
        math.lcm(*(rate.denominator for rate in rates.values())),
        math.gcd(*(rate.numerator for rate in rates.values())),
    )
    step = math.ceil(chunk_seconds / grid) * grid
    margin = math.ceil(context_seconds / grid) * grid

    def cut(signals: Mapping[str, Tensor], start: Fraction, end: Fraction | None) -> dict:
        return {
            name: values[:, int(start * rates[name]) : end and int(end * rates[name])]
            for name, values in signals.items()
        }

    count = math.ceil(min(values.shape[1] / rates[name] for name, values in inputs.items()) / step)

    def piece(index: int) -> dict[str, Tensor]:
        is_last = index == count - 1
        start = max(Fraction(0), index * step - margin)
        lead = index * step - start
        chunk = cut(inputs, start, None if is_last else (index + 1) * step + margin)
        outputs = run_once(component, chunk, replace(call, start_seconds=start))
        return cut(outputs, lead, None if is_last else lead + step)

    indices = progress(range(count), type(component).__name__, unit="chunk")
    return joined_by_name(map(piece, indices))
