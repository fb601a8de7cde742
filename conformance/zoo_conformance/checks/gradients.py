"""Gradients reach what is declared differentiable, and are the true ones."""

from zoo_conformance.check import Check, CheckFailed
from zoo_conformance.differentiation import (
    DECLARE,
    against_finite_differences,
    covers,
    gradients_of,
    has_gradients,
    is_exempt,
    prepare,
    require_finite,
    tensor_names,
)
from zoo_conformance.signals import awkward_signals, vowel
from zoo_conformance.subject import Subject


def _declared_exceptions(subject: Subject) -> str:
    part = subject.component
    for key, reason in part.not_differentiable.items():
        if not any(covers(key, name) for name in tensor_names(part)):
            raise CheckFailed(
                f"`not_differentiable` names {key}, which is no input or parameter. Remove it."
            )
        if not isinstance(reason, str) or not reason.strip():
            raise CheckFailed(f"`not_differentiable` gives no reason for {key}. Write one.")
    return "; ".join(f"{key}: {reason}" for key, reason in part.not_differentiable.items())


def _reach(subject: Subject) -> str:
    leaves, run = prepare(subject, vowel(subject.rate))
    gradients = gradients_of(leaves, run())
    require_finite(gradients, "a vowel")
    for name, gradient in gradients.items():
        if not gradient.any():
            raise CheckFailed(
                f"no gradient reaches {name}. Remove the `detach`, `no_grad` or rounding "
                f"on its way, {DECLARE}"
            )
    return f"{len(gradients)} tensor(s)"


def _finite(subject: Subject) -> str:
    signals = awkward_signals(subject.rate)
    for signal, samples in signals.items():
        leaves, run = prepare(subject, samples)
        require_finite(gradients_of(leaves, run()), signal)
    return f"{len(signals)} signals"


def _has_whole_gradients(subject: Subject) -> bool:
    """A chain with a declared cut in it gives only part of the true gradient, by design."""
    parts = subject.chain.values()
    is_cut = any(is_exempt(part, name) for part in parts for name in part.inputs)
    return has_gradients(subject) and (subject.label is not None or not is_cut)


declared_exceptions = Check(
    _declared_exceptions, "component", lambda subject: bool(subject.component.not_differentiable)
)
reach = Check(_reach, "both", has_gradients)
finite = Check(_finite, "both", has_gradients)
finite_differences = Check(against_finite_differences, "both", _has_whole_gradients)
