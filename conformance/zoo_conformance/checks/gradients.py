"""Gradients reach what is declared differentiable, and are the true ones."""

import math
from collections.abc import Callable

import torch
from torch import Tensor

from zoo.chain.roles import SAMPLES, Component, Synth
from zoo_conformance.check import Check, CheckFailed
from zoo_conformance.signals import awkward_signals, vowel
from zoo_conformance.subject import Subject

_TOLERANCE = 0.02
_DIRECTIONS = 4
# Large steps meet curvature and small ones rounding. A true gradient agrees somewhere between.
_STEPS = (1e-6, 1e-4, 1e-8, 1e-5, 1e-7, 1e-3, 1e-2)
_DECLARE = "or name it in `not_differentiable` with the reason."


def _covers(key: str, name: str) -> bool:
    return name == key or name.startswith(f"{key}.")


def _is_exempt(part: Component, name: str) -> bool:
    return any(_covers(key, name) for key in part.not_differentiable)


def _outputs_of(part: Component) -> set[str]:
    return {SAMPLES} if isinstance(part, Synth) else {spec.name for spec in part.provides}


def _reaches_the_output(subject: Subject) -> bool:
    """Whether the declarations leave a way for a gradient from the output to the input audio."""
    reached = {SAMPLES}
    for part in subject.chain.values():
        passes = any(name in reached and not _is_exempt(part, name) for name in part.inputs)
        reached = reached | _outputs_of(part) if passes else reached - _outputs_of(part)
    return SAMPLES in reached


def _has_gradients(subject: Subject) -> bool:
    if subject.label is None:
        return _reaches_the_output(subject)
    return not all(_is_exempt(subject.component, name) for name in _names(subject.component))


def _names(part: Component) -> list[str]:
    return [*part.inputs, *dict(part.named_parameters())]


def _declared_exceptions(subject: Subject) -> str:
    part = subject.component
    for key, reason in part.not_differentiable.items():
        if not any(_covers(key, name) for name in _names(part)):
            raise CheckFailed(
                f"`not_differentiable` names {key}, which is no input or parameter. Remove it."
            )
        if not isinstance(reason, str) or not reason.strip():
            raise CheckFailed(f"`not_differentiable` gives no reason for {key}. Write one.")
    return "; ".join(f"{key}: {reason}" for key, reason in part.not_differentiable.items())


def _prepare(
    subject: Subject, samples: Tensor, dtype: torch.dtype
) -> tuple[dict[str, Tensor], Callable[[], Tensor]]:
    """The tensors that need gradients, and a random projection of the outputs to one number."""
    subject.model.float().requires_grad_(False)
    inputs = {
        name: values.to(dtype, copy=True) if values.is_floating_point() else values
        for name, values in subject.inputs_for(samples).items()
    }
    subject.model.to(dtype)
    leaves = dict(inputs)
    if subject.label is not None:
        leaves |= dict(subject.component.named_parameters())
        leaves = {
            name: leaf for name, leaf in leaves.items() if not _is_exempt(subject.component, name)
        }
    for name, leaf in leaves.items():
        if not leaf.is_floating_point():
            raise CheckFailed(f"{name} is {leaf.dtype}. Make it floating point, {_DECLARE}")
        leaf.requires_grad_()

    def projection() -> Tensor:
        random, total = torch.Generator().manual_seed(0), torch.zeros((), dtype=torch.float64)
        copies = {name: values.clone() for name, values in inputs.items()}
        for values in subject.run(copies).values():
            total = total + (values.double() * torch.randn(values.shape, generator=random)).sum()
        return total

    return leaves, projection


def _gradients(leaves: dict[str, Tensor], projection: Callable[[], Tensor]) -> dict[str, Tensor]:
    total = projection()
    if not total.requires_grad:
        return {name: torch.zeros_like(leaf) for name, leaf in leaves.items()}
    found = torch.autograd.grad(total, list(leaves.values()), materialize_grads=True)
    return dict(zip(leaves, found, strict=True))


def _require_finite(gradients: dict[str, Tensor], signal: str) -> None:
    for name, gradient in gradients.items():
        if not gradient.isfinite().all():
            raise CheckFailed(
                f"the gradient to {name} is not finite on {signal}. Put a floor under whatever "
                "goes into a logarithm, a root or a divisor."
            )


def _reach(subject: Subject) -> str:
    gradients = _gradients(*_prepare(subject, vowel(subject.rate), torch.float32))
    _require_finite(gradients, "a vowel")
    for name, gradient in gradients.items():
        if not gradient.any():
            raise CheckFailed(
                f"no gradient reaches {name}. Remove the `detach`, `no_grad` or rounding "
                f"on its way, {_DECLARE}"
            )
    return f"{len(gradients)} tensor(s)"


def _finite(subject: Subject) -> str:
    signals = awkward_signals(subject.rate)
    for signal, samples in signals.items():
        _require_finite(_gradients(*_prepare(subject, samples, torch.float32)), signal)
    return f"{len(signals)} signals"


@torch.no_grad()
def _slope(
    moves: list[tuple[Tensor, Tensor]], projection: Callable[[], Tensor], step: float
) -> float:
    starts, ends = [leaf.clone() for leaf, _ in moves], []
    for distance in (step, -step, 0):
        for (leaf, direction), start in zip(moves, starts, strict=True):
            leaf.copy_(start + distance * direction)
        if distance:
            ends.append(projection().item())
    return (ends[0] - ends[1]) / (2 * step)


def _random_move(
    leaves: list[Tensor], gradients: list[Tensor], seed: int
) -> tuple[list[tuple[Tensor, Tensor]], float]:
    """A direction for each leaf, of its own scale, and the slope that the gradients predict."""
    random, moves, predicted = torch.Generator().manual_seed(seed), [], 0.0
    for leaf, gradient in zip(leaves, gradients, strict=True):
        scale = leaf.detach().square().mean().sqrt().item() or 1.0
        direction = scale * torch.randn(leaf.shape, generator=random).to(leaf)
        moves.append((leaf, direction))
        predicted += (gradient.double() * direction).sum().item()
    return moves, predicted


def _mismatch(
    leaves: list[Tensor], gradients: list[Tensor], projection: Callable[[], Tensor]
) -> float:
    """The least relative difference between the gradient and a finite difference."""
    # The steepest of a few: along a nearly level direction, any relative error looks large.
    candidates = (_random_move(leaves, gradients, seed) for seed in range(1, 1 + _DIRECTIONS))
    moves, predicted = max(candidates, key=lambda candidate: abs(candidate[1]))
    least = math.inf
    for step in _STEPS:
        slope = _slope(moves, projection, step)
        # A step too small to move anything proves nothing.
        if slope and (least := min(least, abs(predicted / slope - 1))) < _TOLERANCE:
            break
    return least


def _finite_differences(subject: Subject) -> str:
    samples = vowel(subject.rate, 0.3)
    try:
        leaves, projection = _prepare(subject, samples, torch.float64)
        gradients = _gradients(leaves, projection)
    except RuntimeError:  # a component need not work in double precision
        leaves, projection = _prepare(subject, samples, torch.float32)
        gradients = _gradients(leaves, projection)
    weights = [name for name, leaf in leaves.items() if isinstance(leaf, torch.nn.Parameter)]
    groups = {name: [name] for name in leaves if name not in weights}
    groups |= {"the parameters": weights} if weights else {}
    worst = 0.0
    for group, names in groups.items():
        mismatch = _mismatch(
            [leaves[name] for name in names], [gradients[name] for name in names], projection
        )
        if not mismatch < _TOLERANCE:
            raise CheckFailed(
                f"the gradient to {group} is {mismatch:.0%} off a finite difference. Look for a "
                f"partial `detach` or a wrong custom backward, {_DECLARE}"
            )
        worst = max(worst, mismatch)
    return f"within {worst:.2%}"


def _has_whole_gradients(subject: Subject) -> bool:
    """A chain with a declared cut in it gives only part of the true gradient, by design."""
    parts = subject.chain.values()
    is_cut = any(_is_exempt(part, name) for part in parts for name in part.inputs)
    return _has_gradients(subject) and (subject.label is not None or not is_cut)


declared_exceptions = Check(
    _declared_exceptions, "component", lambda subject: bool(subject.component.not_differentiable)
)
reach = Check(_reach, "both", _has_gradients)
finite = Check(_finite, "both", _has_gradients)
finite_differences = Check(_finite_differences, "both", _has_whole_gradients)
