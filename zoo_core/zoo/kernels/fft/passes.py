"""The passes of the FFT, as vector code.

A real signal's even and odd samples make a complex one of half its length. That is laid out in rows
of 8 or 6, a vector each. The columns are transformed side by side, then the rows, and last the two
halves' spectra are untangled. Real and imaginary parts lie in separate planes.
"""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

from zoo.kernels.jit import Kernel
from zoo.kernels.simd import Code, Memory, Value, vector_code

LANES = 8
LANE_COLUMNS = (0, 1, 4, 5, 2, 3, 6, 7)
"""The column in each lane. In this order no number crosses the middle of an AVX register."""
Planes = Sequence[Memory]


class _Complex(NamedTuple):
    real: Value
    imaginary: Value

    def plus(self, other: "_Complex") -> "_Complex":
        return _Complex(self.real + other.real, self.imaginary + other.imaginary)

    def minus(self, other: "_Complex") -> "_Complex":
        return _Complex(self.real - other.real, self.imaginary - other.imaginary)

    def scaled(self, gain: Value | float) -> "_Complex":
        return _Complex(self.real * gain, self.imaginary * gain)

    def plus_scaled(self, other: "_Complex", gain: float) -> "_Complex":
        return _Complex(
            *(part.times_plus(gain, own) for part, own in zip(other, self, strict=True))
        )

    def times(self, cos: Value | float, sin: Value | float) -> "_Complex":
        return _Complex(
            self.real.times_plus(cos, -(self.imaginary * sin)),
            self.real.times_plus(sin, self.imaginary * cos),
        )

    def quarter_turned(self) -> "_Complex":
        """Times -i."""
        return _Complex(self.imaginary, -self.real)


def _load(planes: Planes, index: Value) -> _Complex:
    return _Complex(*((plane + index).load(LANES) for plane in planes))


def _store(planes: Planes, index: Value, value: _Complex) -> None:
    for plane, part in zip(planes, value, strict=True):
        (plane + index).store(part)


def _odd_dft(points: list[_Complex]) -> list[_Complex]:
    count, out = len(points), list(points)
    sums = {n: points[n].plus(points[-n]) for n in range(1, count // 2 + 1)}
    gaps = {n: points[n].minus(points[-n]).quarter_turned() for n in sums}
    for k in sums:
        angle = 2 * math.pi * k / count
        even, odd = points[0], gaps[1].scaled(math.sin(angle))
        for n in sums:
            even = even.plus_scaled(sums[n], math.cos(n * angle))
            odd = odd.plus_scaled(gaps[n], math.sin(n * angle)) if n > 1 else odd
        out[0], out[k], out[-k] = out[0].plus(sums[k]), even.plus(odd), even.minus(odd)
    return out


def _dft(points: list[_Complex]) -> list[_Complex]:
    count = len(points)
    if count % 2:
        return _odd_dft(points)
    evens, odds = _dft(points[::2]), _dft(points[1::2])
    for k in range(1, count // 2):
        turn = cmath.exp(-2j * math.pi * k / count)
        odds[k] = (
            odds[k].quarter_turned() if 4 * k == count else odds[k].times(turn.real, turn.imag)
        )
    return [*map(_Complex.plus, evens, odds), *map(_Complex.minus, evens, odds)]


def _transposed(rows: list[Value]) -> list[Value]:
    for width in (1, 2, 4):
        low = [lane + (LANES - width) * bool(lane & width) for lane in range(LANES)]
        high = [lane + width for lane in low]
        rows = [
            rows[row & ~width].picked(high if row & width else low, rows[row | width])
            for row in range(LANES)
        ]
    return rows


@vector_code
def split_row(code: Code, signal: Memory, first: Value, planes: Planes, place: Value) -> None:
    """Split 16 samples from `first` on into the even and the odd ones, as a row at `place`."""
    both = (signal + first).load(2 * LANES)
    parts = (both.picked(2 * column + odd for column in LANE_COLUMNS) for odd in (0, 1))
    _store(planes, place, _Complex(*parts))


@vector_code
def split_short_row(code: Code, signal: Memory, first: Value, planes: Planes, place: Value) -> None:
    """`split_row` for a row of 6 columns. It reads nothing past them."""
    low, high = (signal + first).load(LANES), (signal + first + 4).load(LANES)
    places = [2 * column if column < 4 else 2 * min(column, 5) + 4 for column in LANE_COLUMNS]
    _store(
        planes, place, _Complex(*(low.picked([n + odd for n in places], high) for odd in (0, 1)))
    )


@vector_code
def copy_row(code: Code, points: Planes, first: Value, planes: Planes, place: Value) -> None:
    """Copy 8 points from `first` on to a row at `place`, in the lanes' order."""
    _store(planes, place, _Complex(*(part.picked(LANE_COLUMNS) for part in _load(points, first))))


@vector_code
def mirror(code: Code, values: Memory, first: Value, out: Memory, place: Value) -> None:
    """Copy 8 values from `first` on to `place`, reversed."""
    (out + place).store((values + first).load(LANES).picked(reversed(range(LANES))))


@vector_code
def join(code: Code, planes: Planes, first: Value, signal: Memory) -> None:
    """Write the conjugates of 8 points from `first` on as even and odd samples."""
    real, imaginary = _load(planes, first)
    lanes = (lane + odd * LANES for lane in range(LANES) for odd in (0, 1))
    (signal + first * 2).store(real.picked(lanes, -imaginary))


def _column_pass(radix: int) -> Kernel:
    """Decimation in frequency, in place: of `blocks` transforms, into ones of `span` rows."""

    @vector_code
    def column_pass(code: Code, planes: Planes, turns: Memory, blocks: Value, span: Value) -> None:
        with code.loop(blocks) as block, code.loop(span) as step:
            places = [((block * radix + n) * span + step) * LANES for n in range(radix)]
            for n, point in enumerate(_dft([_load(planes, place) for place in places])):
                factors = turns + step * (2 * radix - 2) + 2 * (n - 1)
                cos_and_sin = ((factors + k).load().spread(LANES) for k in (0, 1))
                _store(planes, places[n], point.times(*cos_and_sin) if n else point)

    return column_pass


@vector_code
def last_radix_4(code: Code, planes: Planes, blocks: Value) -> None:
    """A column pass with a span of 1, which needs no turns."""
    with code.loop(blocks) as block:
        places = [(block * 4 + n) * LANES for n in range(4)]
        for place, point in zip(
            places, _dft([_load(planes, place) for place in places]), strict=True
        ):
            _store(planes, place, point)


def _row_pass(columns: int) -> Kernel:
    """Of 8 rows from `first` on. `tables` hold where the column passes left each, and its turns."""

    @vector_code
    def row_pass(
        code: Code, planes: Planes, tables: Sequence[Memory], first: Value, rows: Value, out: Planes
    ) -> None:
        (places, turns), points = tables, []
        for row in (first + n for n in range(LANES)):
            factors = turns + row * (2 * LANES)
            point = _load(planes, (places + row).load())
            points.append(point.times(factors.load(LANES), (factors + LANES).load(LANES)))
        real, imaginary = (_transposed(list(parts)) for parts in zip(*points, strict=True))
        lanes = map(LANE_COLUMNS.index, range(columns))
        for n, point in enumerate(_dft([_Complex(real[k], imaginary[k]) for k in lanes])):
            _store(out, first + rows * n, point)

    return row_pass


def _reversed(points: _Complex) -> _Complex:
    return _Complex(*(part.picked(reversed(range(LANES))) for part in points))


@vector_code
def untangle(
    code: Code, planes: Planes, half: Value, turns: Memory, gains: Sequence[Value], out: Planes
) -> None:
    """The real signal's spectrum from the complex one's, or their conjugates the other way.

    `gains` scale the real and the imaginary parts that are read.
    """
    gain, imaginary_gain = (item.spread(LANES) for item in gains)
    with code.loop(half // (2 * LANES) + 1) as step:
        first, mirrored = step * LANES, half - step * LANES - (LANES - 1)
        own, other = _load(planes, first), _reversed(_load(planes, mirrored))
        total, gap = own.plus(other), own.minus(other)
        even = _Complex(total.real * gain, gap.imaginary * imaginary_gain)
        odd = _Complex(gap.real * gain, total.imaginary * imaginary_gain)
        odd = odd.times(*((turns + first * 2 + offset).load(LANES) for offset in (0, LANES)))
        _store(out, first, even.plus(odd))
        _store(
            out, mirrored, _reversed(_Complex(even.real - odd.real, odd.imaginary - even.imaginary))
        )


radix_2, radix_3, radix_4, radix_5 = map(_column_pass, (2, 3, 4, 5))
rows_of_6, rows_of_8 = map(_row_pass, (6, 8))
