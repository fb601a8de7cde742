"""How plugins compile loops. The core itself never imports this, so a plugin must require numba."""

from collections.abc import Callable
from typing import Any

import numba

Kernel = Callable[..., Any]


def _jit(function: Kernel, fastmath: set[str], inline: str = "never") -> Kernel:
    settings = {"fastmath": fastmath, "error_model": "numpy", "nogil": True, "inline": inline}
    # numba gives each caller a copy of a loop, optimized again, and runs whichever it loaded first.
    # Copies that may fuse or reorder round differently, so a first run would differ from later ones.
    settings["forceinline"] = bool(fastmath)
    try:
        return numba.njit(cache=True, **settings)(function)  # type: ignore[call-overload]
    except RuntimeError:  # nowhere to write the cache
        return numba.njit(**settings)(function)  # type: ignore[call-overload]


def compiled(function: Kernel) -> Kernel:
    return _jit(function, {"contract", "nsz"})


def inlined(function: Kernel) -> Kernel:
    return _jit(function, {"contract", "nsz"}, "always")


def summing(function: Kernel) -> Kernel:
    """For a loop that adds terms up: it vectorizes only if it may take them in another order."""
    return _jit(function, {"contract", "nsz", "reassoc"})
