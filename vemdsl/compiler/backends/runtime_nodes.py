"""The functions that a kernel for nodes calls under Numba. The kernel is run once, and leaves its vector instructions.

Numba's own analysis of thousands of statements would take minutes.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from math import nan  # noqa: F401
from typing import TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils

from ..ir import ELEMENTARY
from . import runtime_numba
from .elementary import Numbers, Operand, exprel  # noqa: F401
from .interleaving import LANES
from .lanes import VECTOR, ArrayOperand, Code, operation

Function: TypeAlias = Callable[..., Numbers]


def _lifted(emit: Callable[..., list[ir.Value]]) -> Function:
    """One of the functions that kernels for cells call."""

    def function(*args: Operand) -> Numbers:
        some = next(arg for arg in args if isinstance(arg, Numbers))
        return some.like(emit(some.code, *([some.like(arg).value] for arg in args))[0])

    return function


_NAMES = *ELEMENTARY, "lgamma", "atan2", "sqrt", "absolute", "floor", "maximum", "minimum", "guarded"
_FUNCTIONS = {name: _lifted(getattr(runtime_numba, name)) for name in _NAMES}
globals().update(_FUNCTIONS)


def where(condition: Numbers, a: Operand, b: Operand) -> Numbers:
    return condition.choose("!=", 0, a, b)


def finite(a: Numbers) -> Numbers:
    return abs(a).choose("<", math.inf, a, 0)


def power(a: Operand, b: Operand) -> Numbers:
    some = a if isinstance(a, Numbers) else b
    assert isinstance(some, Numbers)
    base, exponent = some.like(a), some.like(b)
    size = _FUNCTIONS["exp"](_FUNCTIONS["log"](abs(base)) * exponent)
    odd = exponent - (exponent * 0.5).apply("floor") * 2
    signed = base.choose("<", 0, odd.choose("==", 0, size, odd.choose("==", 1, -size, math.nan)), size)
    return exponent.choose("==", 0, 1, signed)


def over_nodes(body: Callable[..., object], parameters: int, operands: int, is_packed: bool) -> Callable[..., object]:
    """A function `(start, stop, p, places)` for Numba that applies `body` to the nodes of a range.

    `places` has the address and the stride in bytes of each operand, and then of each result. If it `is_packed`, each
    stride is that of one number and the range fills a vector. The function gives 0, or NaN if a result is not finite.
    """

    @operation(lambda start, stop, p, places: types.float64)
    def loop(code: Code, start: ir.Value, stop: ir.Value, p: ArrayOperand, places: ArrayOperand) -> ir.Value:
        builder, index = code.builder, start.type
        given = [builder.load(code.address(p, [index(i)])) for i in range(parameters)]
        inputs = [Numbers(code, code.from_lanes([number] * LANES)) for number in given]
        total = cgutils.alloca_once_value(builder, code.constant(0.0))
        with cgutils.for_range_slice(builder, start, stop, index(LANES)) as (first, _):

            def at_most(node: ir.Value, distance: int) -> ir.Value:  # so the last nodes may be computed twice
                last = builder.sub(stop, index(distance))
                return builder.select(builder.icmp_signed("<", node, last), node, last)

            lanes = [builder.add(first, index(lane)) for lane in range(LANES)]
            nodes = [at_most(first, LANES)] if is_packed else [at_most(node, 1) for node in lanes]

            def pointers(number: int) -> list[ir.Value]:
                address, stride = (builder.load(code.address(places, [index(number), index(i)])) for i in (0, 1))
                kind, step = (VECTOR, index(8)) if is_packed else (ir.DoubleType(), stride)
                return [builder.inttoptr(builder.add(address, builder.mul(n, step)), kind.as_pointer()) for n in nodes]

            for number in range(operands):
                loaded = [builder.load(pointer, align=8) for pointer in pointers(number)]
                inputs.append(Numbers(code, loaded[0] if is_packed else code.from_lanes(loaded)))
            results, zero = body(*inputs), Numbers(code, code.constant(0.0))
            check = zero.like(builder.load(total))
            for number, result in enumerate(map(zero.like, results if isinstance(results, Sequence) else [results])):
                values = [result.value] if is_packed else code.to_lanes(result.value)
                for value, pointer in zip(values, pointers(operands + number), strict=True):
                    builder.store(value, pointer, align=8)
                check = result * 0 + check
            builder.store(check.value, total)
        first, *others = code.to_lanes(builder.load(total))
        for other in others:
            first = builder.fadd(first, other)
        return first

    return loop
