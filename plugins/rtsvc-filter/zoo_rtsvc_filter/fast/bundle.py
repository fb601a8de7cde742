"""Arguments that are handed to compiled code once, where a call would unwrap every array anew."""

from typing import Any

import numba
from numba.experimental import structref

from zoo.kernels.jit import exact


@structref.register
class _BundleType(numba.types.StructRef):
    pass


class Bundle(structref.StructRefProxy):
    """A reference to values that compiled code has already unwrapped."""

    contents: Any
    """Only compiled loops can read it."""


structref.define_proxy(Bundle, _BundleType, ["contents"])


@exact
def bundled(contents: Any) -> Bundle:
    """Wrap arrays, or nested tuples of them, in a `Bundle`."""
    return Bundle(contents)
