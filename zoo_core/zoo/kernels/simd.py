"""Writing vector instructions for compiled loops, where the compiler would not find them itself.

A function under `vector_code` runs once, when its caller is compiled. Its arithmetic computes
nothing then: it is written down as code, which LLVM maps to any processor. So Python's own loops
and lists are unrolled, and `Code.loop` is what runs later. Nothing checks bounds.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, cast

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from zoo.kernels.jit import Kernel

__all__ = ["Code", "Memory", "Value", "vector_code"]
_INDEX, _LANE = ir.IntType(64), ir.IntType(32)


def _element(kind: Any) -> Any:
    return kind.element if isinstance(kind, ir.VectorType) else kind


@dataclass(frozen=True)
class Value:
    """A number or a vector. The left side of an operator sets the type of the result."""

    _builder: Any
    _value: Any

    def _like(self, other: "Value | float") -> Any:
        if isinstance(other, Value):
            return other._value
        kind = self._value.type
        return ir.Constant(kind, [other] * kind.count if kind != _element(kind) else other)

    def _combined(self, name: str, other: "Value | float") -> "Value":
        prefix = "" if isinstance(_element(self._value.type), ir.IntType) else "f"
        operation = getattr(self._builder, prefix + name)
        return Value(self._builder, operation(self._value, self._like(other)))

    def __add__(self, other: "Value | float") -> "Value":
        return self._combined("add", other)

    def __sub__(self, other: "Value | float") -> "Value":
        return self._combined("sub", other)

    def __mul__(self, other: "Value | float") -> "Value":
        return self._combined("mul", other)

    def __truediv__(self, other: "Value | float") -> "Value":
        return self._combined("div", other)

    def __neg__(self) -> "Value":
        return self * -1

    def __floordiv__(self, other: "Value | int") -> "Value":
        """For an index, which may be negative only if `other` is a constant power of two."""
        if isinstance(other, int) and other.bit_count() == 1:
            shift = self._like(other.bit_length() - 1)
            return Value(self._builder, self._builder.ashr(self._value, shift))
        return Value(self._builder, self._builder.udiv(self._value, self._like(other)))

    def times_plus(self, factor: "Value | float", term: "Value") -> "Value":
        """`self * factor + term` for float32 vectors, fused where the processor can."""
        kind = self._value.type
        function = cgutils.get_or_insert_function(
            self._builder.module,
            ir.FunctionType(kind, [kind] * 3),
            f"llvm.fmuladd.v{kind.count}f32",
        )
        terms = (self._value, self._like(factor), term._value)
        return Value(self._builder, self._builder.call(function, terms))

    def clamped(self, low: float, high: float) -> "Value":
        """Float lanes held from `low` to `high`. A NaN becomes `low`."""
        value = self._value
        for order, limit in ((">", self._like(low)), ("<", self._like(high))):
            value = self._builder.select(
                self._builder.fcmp_ordered(order, value, limit), value, limit
            )
        return Value(self._builder, value)

    def at_least(self, other: "Value") -> "Value":
        """The larger of each two float lanes."""
        is_larger = self._builder.fcmp_ordered(">", self._value, other._value)
        return Value(self._builder, self._builder.select(is_larger, self._value, other._value))

    def picked(self, lanes: Iterable[int], other: "Value | None" = None) -> "Value":
        """These lanes of a vector, counting on into `other`."""
        order = list(lanes)
        mask = ir.Constant(ir.VectorType(_LANE, len(order)), order)
        second = (other or self)._value
        return Value(self._builder, self._builder.shuffle_vector(self._value, second, mask))

    def filled(self, number: float) -> "Value":
        """A constant of the same type."""
        return Value(self._builder, self._like(number))

    def spread(self, lanes: int) -> "Value":
        """A vector with this number in every lane."""
        empty = ir.Constant(ir.VectorType(self._value.type, lanes), None)
        first = self._builder.insert_element(empty, self._value, _LANE(0))
        return Value(self._builder, first).picked([0] * lanes)

    def paired_products(self, other: "Value") -> "Value":
        """Multiply int16 vectors, and add neighbours up in int32: `pmaddwd` on x86."""
        count = self._value.type.count
        products = self._converted("sext", _LANE) * other._converted("sext", _LANE)
        return products.picked(range(0, count, 2)) + products.picked(range(1, count, 2))

    def summed(self) -> "Value":
        """The sum of a power of two of lanes."""
        if (count := self._value.type.count) == 1:
            return Value(self._builder, self._builder.extract_element(self._value, _LANE(0)))
        return (self.picked(range(count // 2)) + self.picked(range(count // 2, count))).summed()

    def _converted(self, operation: str, element: Any) -> "Value":
        kind = ir.VectorType(element, self._value.type.count)
        return Value(self._builder, getattr(self._builder, operation)(self._value, kind))

    def as_float(self) -> "Value":
        """Integer lanes converted to float32."""
        return self._converted("sitofp", ir.FloatType())

    def as_short(self) -> "Value":
        """The low 16 bits of int32 lanes."""
        return self._converted("trunc", ir.IntType(16))

    def reinterpreted(self) -> "Value":
        """The bits of float32 lanes as int32, or back."""
        return self._converted(
            "bitcast", ir.FloatType() if self._value.type.element == _LANE else _LANE
        )


@dataclass(frozen=True)
class Memory:
    """A contiguous array, seen as flat. Adding an index gives the part from there on."""

    _builder: Any
    _start: Any
    size: Value
    """Of the whole array."""

    def __add__(self, offset: Value | int) -> "Memory":
        index = offset._value if isinstance(offset, Value) else _INDEX(offset)
        return Memory(self._builder, self._builder.gep(self._start, [index]), self.size)

    def _as(self, kind: Any) -> Any:
        return self._builder.bitcast(self._start, kind.as_pointer())

    def load(self, lanes: int | None = None) -> Value:
        """Read the first number, or a vector of so many `lanes`."""
        kind = self._start.type.pointee
        kind = kind if lanes is None else ir.VectorType(kind, lanes)
        return Value(self._builder, self._builder.load(self._as(kind), align=1))

    def spread_pair(self, pairs: int) -> Value:
        """The first two int16, so many times over."""
        both = Value(self._builder, self._builder.load(self._as(_LANE), align=1)).spread(pairs)
        kind = ir.VectorType(ir.IntType(16), 2 * pairs)
        return Value(self._builder, self._builder.bitcast(both._value, kind))

    def store(self, value: Value) -> None:
        """Write a number or a vector at the start."""
        self._builder.store(value._value, self._as(value._value.type), align=1)


class Code:
    """The first argument of a function under `vector_code`."""

    def __init__(self, builder: Any) -> None:
        self._builder = builder

    @contextmanager
    def loop(self, count: Value) -> Iterator[Value]:
        """A loop of `count` turns around the `with` block. It yields the index."""
        with cgutils.for_range(self._builder, count._value) as loop:
            yield Value(self._builder, loop.index)

    def total(self, lanes: int, is_whole: bool = False) -> Memory:
        """A vector of zeros, float32 or int32, that a loop can add to. It stays in registers."""
        element = _LANE if is_whole else ir.FloatType()
        zeros = ir.Constant(ir.VectorType(element, lanes), None)
        start = cgutils.alloca_once_value(self._builder, zeros)
        start = self._builder.bitcast(start, element.as_pointer())
        return Memory(self._builder, start, Value(self._builder, _INDEX(lanes)))


def vector_code(write: Callable[..., None]) -> Kernel:
    """Turn a function that writes vector code into one that compiled loops can call.

    It gets a `Code`, then arrays as `Memory`, numbers as `Value`, and tuples as lists.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def wrapped(kind: Any, item: Any) -> Any:
            if isinstance(kind, numba.types.BaseTuple):
                return list(map(wrapped, cast(Any, kind), cgutils.unpack_tuple(builder, item)))
            if not isinstance(kind, numba.types.Array):
                return Value(builder, item)
            array = context.make_array(kind)(context, builder, item)
            return Memory(builder, array.data, Value(builder, array.nitems))

        write(Code(builder), *wrapped(signature.args[0], arguments[0]))

    def typed(typing: Any, *kinds: Any) -> Any:
        return numba.void(numba.types.StarArgTuple.from_types(kinds)), generate

    return intrinsic(prefer_literal=False)(typed)
