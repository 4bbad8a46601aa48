"""Elementary functions as inline vector instructions, good to a few units in the last place.

The C library takes one number at a time, and each call spills every vector register. Each function here reduces its
argument to a short interval, and sums a Taylor series there. Infinities, NaNs and subnormal numbers are as in C.
"""

from __future__ import annotations

import math
import struct
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import TypeAlias

from llvmlite import ir

from .interleaving import LANES
from .lanes import VECTOR, Code

BITS = ir.VectorType(ir.IntType(64), LANES)
LOG_2 = Fraction("0.69314718055994530941723212145817656807550013436026")
HALF_PI = Fraction("1.57079632679489661923132169163975144209858469968755291048747229615")
LARGEST_ANGLE = 1e6  # beyond it, multiples of the pieces of π/2 are no longer exact


class Numbers:
    """A vector of numbers, whose operators emit instructions."""

    def __init__(self, code: Code, value: ir.Value) -> None:
        self.code, self.value = code, value

    def like(self, value: ir.Value | Operand) -> Numbers:
        """A number, or a value of LLVM, as `Numbers` in the same piece of code."""
        if isinstance(value, Numbers):
            return value
        return Numbers(self.code, self.code.constant(float(value)) if isinstance(value, int | float) else value)

    def __add__(self, other: Operand) -> Numbers:
        return self.like(self.code.add(self.value, self.like(other).value))

    def __sub__(self, other: Operand) -> Numbers:
        return self + -self.like(other)

    def __mul__(self, other: Operand) -> Numbers:
        return self.like(self.code.multiply(self.value, self.like(other).value))

    def __truediv__(self, other: Operand) -> Numbers:
        return self.like(self.code.builder.fdiv(self.value, self.like(other).value))

    def __radd__(self, other: float) -> Numbers:
        return self + other

    def __rsub__(self, other: float) -> Numbers:
        return -self + other

    def __rmul__(self, other: float) -> Numbers:
        return self * other

    def __rtruediv__(self, other: float) -> Numbers:
        return self.like(other) / self

    def __neg__(self) -> Numbers:
        return self.like(self.code.builder.fneg(self.value, flags=("contract",)))

    def __invert__(self) -> Numbers:
        return self.choose("==", 0, 1, 0)

    def __abs__(self) -> Numbers:
        return self.apply("fabs")

    def apply(self, intrinsic: str) -> Numbers:
        return self.like(self.code.intrinsic(intrinsic, self.value))

    def choose(self, sign: str, bound: Operand, if_so: Operand, otherwise: Operand) -> Numbers:
        """`if_so` in the lanes where the comparison with `bound` holds, which with a NaN it never does."""
        holds = self.code.builder.fcmp_ordered(sign, self.value, self.like(bound).value)
        return self.like(self.code.builder.select(holds, self.like(if_so).value, self.like(otherwise).value))

    def on_bits(self, *steps: tuple[str, int]) -> Numbers:
        """Apply instructions on integers, such as ("shl", 52), to the bits of the numbers."""
        builder = self.code.builder
        bits = builder.bitcast(self.value, BITS)
        for instruction, operand in steps:
            bits = getattr(builder, instruction)(bits, BITS([operand] * LANES))
        return self.like(builder.bitcast(bits, VECTOR))

    def series(self, coefficients: Sequence[float]) -> Numbers:
        """The polynomial with these coefficients, the constant first. Its even and odd parts run side by side."""
        square, halves = self * self, []
        for half in (coefficients[::2], coefficients[1::2]):
            total = self.like(half[-1])
            for coefficient in half[-2::-1]:
                total = total * square + coefficient
            halves.append(total)
        return halves[1] * self + halves[0]


Operand: TypeAlias = Numbers | float


def _comparison(sign: str) -> Callable[[Numbers, Operand], Numbers]:
    return lambda a, b: a.choose(sign, b, 1, 0)


# Conditions are the numbers 0 and 1.
_OPERATORS = {
    name: _comparison(sign) for name, sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items()
}
_OPERATORS |= {"ne": lambda a, b: a.choose("==", b, 0, 1), "xor": lambda a, b: a.choose("==", b, 0, 1)}
_OPERATORS |= {"and": lambda a, b: a.choose("==", 0, 0, b), "or": lambda a, b: a.choose("==", 0, b, 1)}
for _name, _operator in _OPERATORS.items():
    setattr(Numbers, f"__{_name}__", _operator)


def exp(x: Numbers) -> Numbers:
    n, rest = _exponential(x.choose("<", -746, -746, x.choose(">", 710, 710, x)))
    half = (n * 0.5).apply("floor")  # 2ⁿ itself may overflow, or be subnormal
    return (rest + 1) * _power_of_two(half) * _power_of_two(n - half)


def exprel(x: Numbers) -> Numbers:
    """(exp x − 1) / x, which is 1 at 0, and counts as infinite from 709 on."""
    n, rest = _exponential(x.choose("<", -40, -40, x.choose(">", 709, 709.5, x)))
    scale = _power_of_two(n)
    return x.choose("==", 0, 1, (scale * rest + (scale - 1)) / x)


def log(x: Numbers) -> Numbers:
    """x = 2ⁿ m with m near 1, and log m = 2 artanh s, where s = (m − 1) / (m + 1)."""
    root, one = (_bits_of(each) for each in (math.sqrt(0.5), 1.0))
    moved = x.choose("<", 2.0**-1022, x * 2.0**54, x).on_bits(("add", one - root))
    n = moved.on_bits(("lshr", 52), ("or_", _bits_of(2.0**52))) - (2.0**52 + 1023) - x.choose("<", 2.0**-1022, 54, 0)
    f = moved.on_bits(("and_", 2**52 - 1), ("add", root)) - 1
    s = f / (f + 2)
    tail = s * s * (s * s).series([2 / (2 * k + 3) for k in range(10)])
    high, low = _pieces(LOG_2, 2)
    result = n * high + (f - (s * (f - tail) - n * low))
    return x.choose(">", 0, x.choose("<", math.inf, result, x), x.choose("==", 0, -math.inf, math.nan))


def tanh(x: Numbers) -> Numbers:
    grown = _expm1(abs(x) * 2)
    return _with_sign_of(x, grown / (grown + 2))


def sinh(x: Numbers) -> Numbers:
    grown = _expm1(abs(x))
    return _with_sign_of(x, abs(x).choose("<", 40, (grown + grown / (grown + 1)) * 0.5, _half_exp(abs(x))))


def cosh(x: Numbers) -> Numbers:
    half = _half_exp(abs(x))
    return half + x.like(0.25) / half


def sin(x: Numbers) -> Numbers:
    return _periodic(x, math.sin, _quadrant)


def cos(x: Numbers) -> Numbers:
    return _periodic(x, math.cos, lambda quarter, s, c: _quadrant(quarter + 1, s, c))


def tan(x: Numbers) -> Numbers:
    return _periodic(x, math.tan, lambda quarter, s, c: _quadrant(quarter, s, c) / _quadrant(quarter + 1, s, c))


INLINE: dict[str, Callable[[Numbers], Numbers]] = {f.__name__: f for f in (exp, log, tanh, sinh, cosh, sin, cos, tan)}


def _exponential(x: Numbers) -> tuple[Numbers, Numbers]:
    """A whole number n and a small r, with exp x = 2ⁿ (1 + r)."""
    n = (x * float(1 / LOG_2)).apply("rint")
    high, low = _pieces(LOG_2, 2)
    r = x - n * high - n * low
    return n, r * r * r.series([1 / math.factorial(k) for k in range(2, 14)]) + r


def _expm1(x: Numbers) -> Numbers:
    """exp x − 1, for x from 0 to 40. A larger x counts as 40."""
    n, rest = _exponential(x.choose(">", 40, 40, x))
    scale = _power_of_two(n)
    return scale * rest + (scale - 1)


def _half_exp(x: Numbers) -> Numbers:
    """½ exp x, which is finite a little further than exp x is."""
    root = exp(x * 0.5)
    return root * 0.5 * root


def _power_of_two(n: Numbers) -> Numbers:
    """Adding 2⁵² puts a whole number in the last bits, from which it is moved to the exponent."""
    return (n + (2.0**52 + 1023)).on_bits(("shl", 52))


def _with_sign_of(x: Numbers, size: Numbers) -> Numbers:
    return x.choose("==", 0, x, x.choose("<", 0, -size, size))


def _periodic(
    x: Numbers, scalar: Callable[[float], float], combine: Callable[[Numbers, Numbers, Numbers], Numbers]
) -> Numbers:
    """`combine(n, sin r, cos r)`, where x = n π/2 + r. A block with a huge angle is left to the C library."""
    quarter, r = (x * float(1 / HALF_PI)).apply("rint"), x
    for piece in _pieces(HALF_PI, 4):
        r = r - quarter * piece
    sine = r * (r * r) * (r * r).series([(-1) ** k / math.factorial(2 * k + 1) for k in range(1, 9)]) + r
    cosine = r * r * (r * r).series([(-1) ** k / math.factorial(2 * k) for k in range(1, 9)]) + 1
    result, code, builder = combine(quarter, sine, cosine), x.code, x.code.builder
    are_huge = builder.bitcast(builder.fcmp_ordered(">", abs(x).value, code.constant(LARGEST_ANGLE)), ir.IntType(LANES))
    before = builder.block
    with builder.if_then(builder.icmp_unsigned("!=", are_huge, are_huge.type(0)), likely=False):
        exact, inside = code.lane_by_lane(scalar, x.value), builder.block
    merged = builder.phi(VECTOR)
    merged.add_incoming(result.value, before)
    merged.add_incoming(exact, inside)
    return x.like(merged)


def _quadrant(quarter: Numbers, sine: Numbers, cosine: Numbers) -> Numbers:
    """sin(n π/2 + r), from the sine and the cosine of r."""
    n = quarter - (quarter * 0.25).apply("floor") * 4
    size = abs(n - 2).choose("==", 1, cosine, sine)
    return n.choose(">=", 2, -size, size)


def _pieces(number: Fraction, count: int) -> list[float]:
    """Floats that add up to a number. All but the last have 32 bits, so that their small multiples are exact."""
    pieces = []
    for _ in range(count - 1):
        mantissa, exponent = math.frexp(number)
        pieces.append(math.ldexp(round(math.ldexp(mantissa, 32)), exponent - 32))
        number -= Fraction(pieces[-1])
    return [*pieces, float(number)]


def _bits_of(number: float) -> int:
    return struct.unpack("q", struct.pack("d", number))[0]
