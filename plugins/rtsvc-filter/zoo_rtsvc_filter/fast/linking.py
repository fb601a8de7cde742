"""Calling one compiled loop from another by its address, with arguments that were bundled once.

Called by name, a loop is copied into its caller and optimized again. That is slow, and the copy
rounds differently, so a stream would not give the offline samples.
"""

import zlib
from collections.abc import Iterable
from typing import Any

import numba
import numpy as np
from numba.core import cgutils
from numba.experimental import structref
from numba.extending import intrinsic

from zoo.kernels.jit import Kernel, exact


def _key(kernel: Any, kinds: tuple) -> int:
    return zlib.crc32(f"{kernel.__module__}.{kernel.__name__}{kinds}".encode())


def addresses_of(kernels: Iterable[Any]) -> np.ndarray:
    """A row for each version of the loops that this process has run: its key and its address."""
    rows = [
        (_key(kernel, kinds), made.library.get_pointer_to_function(made.fndesc.llvm_func_name))
        for kernel in kernels
        for kinds, made in kernel.overloads.items()
    ]
    return np.array(rows, np.int64).reshape(-1, 2)


def _address(addresses: np.ndarray, key: int) -> int:
    for row in range(len(addresses)):
        if addresses[row, 0] == key and addresses[row, 1]:
            return addresses[row, 1]
    raise LookupError("a linked loop has not yet run with arguments of these types")


def linked(kernel: Any) -> Kernel:
    """For compiled loops to call, with the table of `addresses_of` and a tuple of the arguments."""

    def typed(typing: Any, addresses: Any, arguments: Any) -> Any:
        kinds = tuple(map(numba.types.unliteral, arguments))
        kernel.compile(kinds)
        result = kernel.overloads[kinds].signature.return_type

        def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
            key, calls = context.get_constant(numba.int64, _key(kernel, kinds)), context.call_conv
            finding = numba.int64(addresses, numba.int64)
            address = context.compile_internal(builder, _address, finding, (given[0], key))
            callee = builder.inttoptr(address, calls.get_function_type(result, kinds).as_pointer())
            values = cgutils.unpack_tuple(builder, given[1])
            status, value = calls.call_function(builder, callee, result, kinds, values)
            with cgutils.if_unlikely(builder, status.is_error):
                calls.return_status_propagate(builder, status)
            return value

        return result(addresses, arguments), generate

    return intrinsic(typed)


@structref.register
class _BundleType(numba.types.StructRef):
    pass


class Bundle(structref.StructRefProxy):
    """Arguments that compiled code has unwrapped once, where a call would do so every time."""

    contents: Any
    """Only compiled loops can read it."""


structref.define_proxy(Bundle, _BundleType, ["contents"])


@exact
def bundled(contents: Any) -> Bundle:
    """Wrap arrays, or nested tuples of them, in a `Bundle`."""
    return Bundle(contents)
