"""Taking a subject's gradients, and holding them against finite differences."""

import math
from collections.abc import Callable

import torch
from torch import Tensor

from zoo.chain.roles import SAMPLES, Component, Synth
from zoo_conformance.check import CheckFailed
from zoo_conformance.signals import vowel
from zoo_conformance.subject import Signals, Subject

_TOLERANCE = 0.02
_DIRECTIONS = 4
# Large steps meet curvature and small ones rounding. A true gradient agrees somewhere between.
_STEPS = (1e-6, 1e-4, 1e-8, 1e-5, 1e-7, 1e-3, 1e-2)
DECLARE = "or name it in `not_differentiable` with the reason."
Run = Callable[[], Signals]


def covers(key: str, name: str) -> bool:
    """Whether a key of `not_differentiable` names that tensor, or a module that holds it."""
    return name == key or name.startswith(f"{key}.")


def is_exempt(part: Component, name: str) -> bool:
    """Whether the component declares that this tensor gets no gradient."""
    return any(covers(key, name) for key in part.not_differentiable)


def _outputs_of(part: Component) -> set[str]:
    return {SAMPLES} if isinstance(part, Synth) else {spec.name for spec in part.provides}


def reaches_the_output(subject: Subject) -> bool:
    """Whether the declarations leave a way for a gradient from the output to the input audio."""
    reached = {SAMPLES}
    for part in subject.chain.values():
        passes = any(name in reached and not is_exempt(part, name) for name in part.inputs)
        reached = reached | _outputs_of(part) if passes else reached - _outputs_of(part)
    return SAMPLES in reached if subject.model.makes_audio else reached != {SAMPLES}


def has_gradients(subject: Subject) -> bool:
    """Whether the declarations leave it any gradient."""
    if subject.label is None:
        return reaches_the_output(subject)
    return not all(is_exempt(subject.component, name) for name in tensor_names(subject.component))


def tensor_names(part: Component) -> list[str]:
    """Its inputs and its parameters."""
    return [*part.inputs, *dict(part.named_parameters())]


def prepare(
    subject: Subject, source: Tensor | Signals, dtype: torch.dtype = torch.float32
) -> tuple[dict[str, Tensor], Run]:
    """The tensors that need gradients, and what computes the subject's outputs from them.

    `source` is audio for the model, or else the subject's own inputs.
    """
    subject.model.float().requires_grad_(False)
    given = subject.inputs_for(source) if isinstance(source, Tensor) else source
    inputs = {
        name: values.to(subject.device, dtype if values.is_floating_point() else None, copy=True)
        for name, values in given.items()
    }
    subject.model.to(dtype)
    leaves = dict(inputs)
    if subject.label is not None:
        leaves |= dict(subject.component.named_parameters())
        leaves = {
            name: leaf for name, leaf in leaves.items() if not is_exempt(subject.component, name)
        }
    for name, leaf in leaves.items():
        if not leaf.is_floating_point():
            raise CheckFailed(f"{name} is {leaf.dtype}. Make it floating point, {DECLARE}")
        leaf.requires_grad_()
    return leaves, lambda: subject.run({name: values.clone() for name, values in inputs.items()})


def _projection(outputs: Signals) -> Tensor:
    """One number, along a random direction that is the same on every device."""
    random, total = torch.Generator().manual_seed(0), torch.zeros((), dtype=torch.float64)
    for values in outputs.values():
        total = total + (values.cpu().double() * torch.randn(values.shape, generator=random)).sum()
    return total


def gradients_of(leaves: Signals, outputs: Signals) -> dict[str, Tensor]:
    """The gradients of a random projection of `outputs`. Those that it lacks are zeros."""
    if not (total := _projection(outputs)).requires_grad:
        return {name: torch.zeros_like(leaf) for name, leaf in leaves.items()}
    found = torch.autograd.grad(total, list(leaves.values()), materialize_grads=True)
    return dict(zip(leaves, found, strict=True))


def require_finite(gradients: dict[str, Tensor], signal: str) -> None:
    """Fail on a gradient that is not finite. `signal` says what the subject ran on."""
    for name, gradient in gradients.items():
        if not gradient.isfinite().all():
            raise CheckFailed(
                f"the gradient to {name} is not finite on {signal}. Put a floor under whatever "
                "goes into a logarithm, a root or a divisor."
            )


@torch.no_grad()
def _slope(moves: list[tuple[Tensor, Tensor]], run: Run, step: float) -> float:
    starts, ends = [leaf.clone() for leaf, _ in moves], []
    for distance in (step, -step, 0):
        for (leaf, direction), start in zip(moves, starts, strict=True):
            leaf.copy_(start + distance * direction)
        if distance:
            ends.append(_projection(run()).item())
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
        predicted += (gradient.cpu().double() * direction.cpu()).sum().item()
    return moves, predicted


def _mismatch(leaves: list[Tensor], gradients: list[Tensor], run: Run) -> float:
    """The least relative difference between the gradient and a finite difference."""
    # The steepest of a few: along a nearly level direction, any relative error looks large.
    candidates = (_random_move(leaves, gradients, seed) for seed in range(1, 1 + _DIRECTIONS))
    moves, predicted = max(candidates, key=lambda candidate: abs(candidate[1]))
    least = math.inf
    for step in _STEPS:
        slope = _slope(moves, run, step)
        # A step too small to move anything proves nothing.
        if slope and (least := min(least, abs(predicted / slope - 1))) < _TOLERANCE:
            break
    # What an option has switched off has no slope by either measure.
    return 0.0 if math.isinf(least) and not predicted else least


def against_finite_differences(subject: Subject) -> str:
    """How closely its gradients agree with finite differences. Too large a gap fails."""
    samples = vowel(subject.rate, 0.3)
    try:
        leaves, run = prepare(subject, samples, torch.float64)
        gradients = gradients_of(leaves, run())
    except (RuntimeError, TypeError):  # neither a component nor a device need have float64
        leaves, run = prepare(subject, samples)
        gradients = gradients_of(leaves, run())
    weights = [name for name, leaf in leaves.items() if isinstance(leaf, torch.nn.Parameter)]
    groups = {name: [name] for name in leaves if name not in weights}
    groups |= {"the parameters": weights} if weights else {}
    worst = 0.0
    for group, names in groups.items():
        mismatch = _mismatch(
            [leaves[name] for name in names], [gradients[name] for name in names], run
        )
        if not mismatch < _TOLERANCE:
            raise CheckFailed(
                f"the gradient to {group} is {mismatch:.0%} off a finite difference. Look for a "
                f"partial `detach` or a wrong custom backward, {DECLARE}"
            )
        worst = max(worst, mismatch)
    return f"within {worst:.2%}"
