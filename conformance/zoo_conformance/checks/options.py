"""Output and gradients away from the default options."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, cast

import torch
from torch import Tensor

from zoo import Option, ZooError
from zoo.base.errors import first_line
from zoo_conformance.check import Check, CheckFailed
from zoo_conformance.differentiation import (
    DECLARE,
    Run,
    against_finite_differences,
    gradients_of,
    has_gradients,
    prepare,
    require_finite,
)
from zoo_conformance.option_values import (
    SECONDS,
    everyday_value,
    is_numeric,
    show_value,
    telling_values,
)
from zoo_conformance.signals import difference_db, vowel
from zoo_conformance.subject import Signals, Subject

_SIGNALS = "a vowel or silence"
_NUDGE, _UNHEARD_DB = 0.01, -70


@contextmanager
def _named_in_failures(options: dict[str, Any]) -> Iterator[None]:
    setting = ", ".join(f"{name}={show_value(value)}" for name, value in options.items())
    try:
        yield
    except CheckFailed as error:
        raise CheckFailed(f"with {setting}, {error}") from error
    except Exception as error:
        cause = first_line(error) if isinstance(error, ZooError) else repr(error)
        raise CheckFailed(
            f"with {setting}, it fails ({cause}). Handle that value, or narrow the option's range."
        ) from error


def _at_each_value(test: Callable[[Subject, Tensor], None]) -> Check:
    def run(subject: Subject) -> str:
        note, option = vowel(subject.rate, SECONDS), cast(Option, subject.option)
        for value in (values := telling_values(option)):
            with _named_in_failures(options := {option.name: value}):
                test(replace(subject, options=options), torch.cat([note, 0 * note]))
        return f"at {', '.join(map(show_value, values))}"

    return Check(run, "option", lambda subject: bool(telling_values(cast(Option, subject.option))))


def _finite_output(subject: Subject, samples: Tensor) -> None:
    for name, values in subject.outputs(samples).items():
        if not values.isfinite().all():
            raise ZooError(f"{name} holds NaN or infinite values")


@torch.no_grad()
def _is_heard(leaves: list[Tensor], run: Run, outputs: Signals) -> bool:
    """Whether a small change to these tensors changes the `outputs`."""
    random, starts = torch.Generator().manual_seed(0), [leaf.clone() for leaf in leaves]
    try:
        for leaf in leaves:
            leaf.mul_(1 + _NUDGE * torch.randn(leaf.shape, generator=random).to(leaf))
        with torch.enable_grad():  # or it might take another path than it did for the `outputs`
            return difference_db(run(), outputs)[0] > _UNHEARD_DB
    finally:
        for leaf, start in zip(leaves, starts, strict=True):
            leaf.copy_(start)


def _gradients_of_component(subject: Subject, samples: Tensor) -> None:
    leaves, run = prepare(subject, samples)
    gradients = gradients_of(leaves, outputs := run())
    require_finite({f"{name} in {subject.label}": gradients[name] for name in leaves}, _SIGNALS)
    # An option may rightly switch something off, as a mix of 0 does. Then that is not heard.
    unreached = {name: leaf for name, leaf in leaves.items() if not gradients[name].any()}
    if unreached and _is_heard([*unreached.values()], run, outputs):
        heard = (name for name, leaf in unreached.items() if _is_heard([leaf], run, outputs))
        raise CheckFailed(
            f"no gradient reaches {next(heard, ', '.join(unreached))} in {subject.label}, though "
            f"the output depends on it. Remove the `detach`, `no_grad` or rounding, {DECLARE}"
        )


def _gradients(subject: Subject, samples: Tensor) -> None:
    try:
        for label in subject.chain:
            if has_gradients(part := replace(subject, label=label)):
                _gradients_of_component(part, samples)
    finally:
        subject.model.requires_grad_(False)


def _everyday_options(subject: Subject) -> dict[str, Any]:
    return {own.name: everyday_value(own) for own in subject.component.options if is_numeric(own)}


def _finite_differences(subject: Subject) -> str:
    with _named_in_failures(options := _everyday_options(subject)):
        return against_finite_differences(replace(subject, options=options))


finite_output = _at_each_value(_finite_output)
gradients = _at_each_value(_gradients)
finite_differences = Check(
    _finite_differences,
    "component",
    lambda subject: bool(_everyday_options(subject)) and has_gradients(subject),
)
