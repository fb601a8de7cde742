"""Which parts of a model's call a caller's `torch.compile` may trace."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar, cast

import torch

from zoo.base.isolation import isolated
from zoo.chain.roles import Component, FollowsRate

# A graph takes its input whole, so longer input stays out of it, and goes in chunks.
_MAX_COMPILED_SECONDS = 60
Function = TypeVar("Function", bound=Callable[..., Any])


def stays_itself(part: Component, sample_rate: int) -> bool:
    """Whether `at_rate` is sure to make no twin, which `torch.compile` could not trace."""
    if isinstance(part, FollowsRate):
        return bool(part.config.sample_rate) or part.sample_rate == sample_rate
    return type(part).at_rate is Component.at_rate


@isolated
def untraced(run: Callable[..., Any], *given: Any) -> Any:
    """`run(*given)`, outside any graph."""
    return run(*given)


def traced_if_fit(run: Function, parts: Sequence[Component], length: int, rate: int) -> Function:
    """`run`, outside the caller's `torch.compile` unless that suits these parts and this length."""
    if not torch.compiler.is_dynamo_compiling():
        return run
    is_fit = all(part.compiles for part in parts) and length <= _MAX_COMPILED_SECONDS * rate
    return run if is_fit else cast(Function, partial(untraced, run))
