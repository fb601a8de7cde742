"""Keeping a caller's global settings out of a model, whose signal processing needs float32."""

# `torch.compile` fails on an inner function whose annotations are evaluated.
from __future__ import annotations

import functools
import sys
from collections.abc import Callable
from contextlib import ExitStack
from typing import ParamSpec, TypeVar

import numpy as np
import torch

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
_NUMPY_ERRORS = {"divide": "warn", "over": "warn", "under": "ignore", "invalid": "warn"}
# By default cuDNN keeps only 10 bits of a convolution's or an RNN's inputs.
_MAY_ROUND = [
    getattr(getattr(torch.backends, library), operation)
    for library, operations in (
        ("mkldnn", "matmul conv"),
        ("cuda", "matmul"),
        ("cudnn", "conv rnn"),
    )
    for operation in operations.split()
]


def _has_plain_defaults() -> bool:
    new = torch.empty(0)
    return new.is_cpu and new.dtype == torch.float32


def _set_defaults(stack: ExitStack) -> None:
    """Only what differs is touched, as some of it holds for every thread."""
    for device in ("cpu", "cuda", "mps"):
        if torch.is_autocast_enabled(device):
            stack.enter_context(torch.autocast(device, enabled=False))
    if (dtype := torch.get_default_dtype()) is not torch.float32:
        stack.callback(torch.set_default_dtype, dtype)
        torch.set_default_dtype(torch.float32)
    if not torch.empty(0).is_cpu:
        stack.enter_context(torch.device("cpu"))
    for operation in _MAY_ROUND:
        if (precision := operation.fp32_precision) not in ("none", "ieee"):
            stack.callback(setattr, operation, "fp32_precision", precision)
            operation.fp32_precision = "ieee"
    if np.geterr() != _NUMPY_ERRORS:
        stack.enter_context(np.errstate(**_NUMPY_ERRORS))  # type: ignore[arg-type]


def isolated(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Run at torch's and NumPy's default settings, outside any autocast and `torch.compile`."""

    def at_defaults(*given: Arguments.args, **named: Arguments.kwargs) -> Result:
        with ExitStack() as stack:
            _set_defaults(stack)
            return function(*given, **named)

    @functools.wraps(function)
    def call(*given: Arguments.args, **named: Arguments.kwargs) -> Result:
        # Importing the compiler takes a second, and until someone has, nothing is compiled.
        run = torch.compiler.disable(at_defaults) if "torch._dynamo" in sys.modules else at_defaults
        return run(*given, **named)

    return call


def compilable(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Like `isolated`, but a caller's `torch.compile` traces through it, with autocast off."""
    uncompiled = isolated(function)

    @functools.wraps(function)
    def call(*given: Arguments.args, **named: Arguments.kwargs) -> Result:
        # A graph cannot set these defaults back.
        if not torch.compiler.is_dynamo_compiling() or not _has_plain_defaults():
            return uncompiled(*given, **named)
        kinds = [kind for kind in ("cuda", "mps", "cpu") if torch.is_autocast_enabled(kind)]
        if len(kinds) != 1:
            return (uncompiled if kinds else function)(*given, **named)
        with torch.autocast(kinds[0], enabled=False):
            return function(*given, **named)

    return call
