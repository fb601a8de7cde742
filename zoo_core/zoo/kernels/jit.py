"""How plugins compile loops. The core itself never imports this, so a plugin must require numba."""

import ctypes
import functools
import importlib.util
import math
import re
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

import numba
import numpy as np
from numba.extending import intrinsic

from zoo.kernels._cache import harden

Kernel = Callable[..., Any]
_LINE_BYTES = 64


def _source(folder: Path) -> bytes:
    return b"\n".join(path.read_bytes() for path in sorted(folder.rglob("*.py")) if path.is_file())


def _package_source(name: str) -> bytes:
    spec = None if name == "__main__" else importlib.util.find_spec(name)
    folders = (spec and spec.submodule_search_locations) or ()
    return b"".join(_source(Path(folder)) for folder in folders)


@functools.cache
def _stamp(package: str) -> int:
    """It changes with the core's loops, a plugin's package, and the plugins which that imports."""
    own = b"" if package == "zoo" else _package_source(package)
    imported = {name.decode() for name in re.findall(rb"\n(?:from|import) (zoo_\w+)", own)}
    others = map(_package_source, sorted(imported - {package}))
    # Loops take constants and a formula from `zoo.dsp` too.
    core = (_source(Path(__file__).parents[1] / name) for name in ("dsp", "kernels"))
    return zlib.crc32(b"".join([*core, own, *others]))


def _jit(function: Kernel, fastmath: set[str], inline: str = "never") -> Kernel:
    settings = {"fastmath": fastmath, "error_model": "numpy", "nogil": True, "inline": inline}
    # numba gives each caller a copy of a loop, optimized again, and runs whichever it loaded first.
    # Copies that may fuse or reorder round differently, so the first run would differ from others.
    settings["forceinline"] = bool(fastmath)
    try:
        kernel = numba.njit(cache=True, **settings)(function)  # type: ignore[call-overload]
    except RuntimeError:  # nowhere to write the cache
        return numba.njit(**settings)(function)  # type: ignore[call-overload]
    # numba watches only a loop's own file, though it keeps what the loop takes from others too.
    harden(kernel, _stamp(function.__module__.partition(".")[0]))
    return kernel


def aligned(*shape: int, dtype: type = np.float32) -> np.ndarray:
    """An empty array that starts on a cache line, so that no vector in it straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    room = np.empty(size + _LINE_BYTES, np.uint8)
    start = ctypes.addressof(ctypes.c_char.from_buffer(room.data))  # quicker than `room.ctypes`
    return np.ndarray(shape, dtype, room, -start % _LINE_BYTES)


def _unowned(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, numba.types.BaseTuple):
        parts = enumerate(cast(Any, kind))
        items = [_unowned(context, builder, k, builder.extract_value(value, n)) for n, k in parts]
        return context.make_tuple(builder, kind, items)
    if not isinstance(kind, numba.types.Array):
        return value
    array = context.make_array(kind)(context, builder, value)
    array.meminfo = array.meminfo.type(None)
    return array._getvalue()


def _borrowed(typing: Any, kind: Any) -> Any:
    return kind(kind), lambda context, builder, _, given: _unowned(context, builder, kind, given[0])


borrowed: Kernel = intrinsic(_borrowed)
"""In a compiled loop, arrays or tuples of them whose slices are free: no references are counted.

Give it only the loop's own arguments, which outlive the call, and return no part of the result.
"""


def exact(function: Kernel) -> Kernel:
    """Compile a loop with its arithmetic as written. Callers share it, so they compile sooner."""
    return _jit(function, set())


def compiled(function: Kernel) -> Kernel:
    """Compile a loop with numba, cached on disk. It may fuse multiplications with additions."""
    return _jit(function, {"contract", "nsz"})


def inlined(function: Kernel) -> Kernel:
    """Compile a small function into each loop that calls it, so that the loop can vectorize."""
    return _jit(function, {"contract", "nsz"}, "always")


def summing(function: Kernel) -> Kernel:
    """Compile a loop that adds terms up. It may reorder them, without which it cannot vectorize."""
    return _jit(function, {"contract", "nsz", "reassoc"})
