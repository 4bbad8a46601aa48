"""A complex expression as two real ones. Everything after this works with real numbers alone."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, reduce
from typing import TypeAlias

import sympy

from .._core.errors import FormError
from .fields import Field
from .linearity import Guarded
from .nodes import Expr, Label, Leaf, Reduction, dependence, find
from .rates import Rate

Halves: TypeAlias = tuple[Expr, Expr]  # the real part and the imaginary part
ZERO, ONE = sympy.S.Zero, sympy.S.One
HANKEL = {sympy.hankel1: 1, sympy.hankel2: -1}


def is_complex(expr: Expr) -> bool:
    """Whether `expr` holds anything that is complex. A test function is real: its basis functions are."""
    return dependence(_is_complex_leaf)(expr)


def conjugated(expr: Expr) -> Expr:
    """The complex conjugate. A real expression stays as it is, also where SymPy cannot tell that it is real."""
    return sympy.conjugate(expr) if is_complex(expr) else expr


def halves_of(expr: Expr) -> Halves:
    """The real and the imaginary part of an expression."""
    holds_complex = dependence(_is_complex_leaf)

    @cache
    def split(node: Expr) -> Halves:
        if not holds_complex(node):
            return node, ZERO
        if node == sympy.I:
            return ZERO, ONE
        if isinstance(node, Field):
            return node.but(half="re"), node.but(half="im")
        if isinstance(node, Leaf):
            first, second = (node.func(Label(each)) for each in node.label.content.halves)
            return first, second
        if isinstance(node, sympy.Piecewise):
            branches = [(split(value), real(condition, node)) for value, condition in node.args]
            first, second = (sympy.Piecewise(*((pair[i], when) for pair, when in branches)) for i in (0, 1))
            return first, second
        if isinstance(node, Reduction):
            return _reduced(node, [split(each) for each in node.operands])
        return _combined(node, [split(each) for each in node.args])

    def real(node: Expr, within: Expr) -> Expr:
        return _real_arguments(within, [split(node)])[0]

    return split(expr)


def vanishes(expr: Expr) -> bool:
    """Whether an imaginary part cancels, as that of conjugate(u + v) * (u + v) does."""
    return expr == 0 or sympy.expand_mul(expr) == 0


def _is_complex_leaf(node: Expr) -> bool:
    return node == sympy.I or type(node) in HANKEL or (isinstance(node, Leaf) and node.is_real is None)


def _combined(node: Expr, parts: list[Halves]) -> Halves:
    """The halves of a node, from those of its arguments."""
    if node.is_Add:
        return sympy.Add(*(a for a, _ in parts)), sympy.Add(*(b for _, b in parts))
    if node.is_Mul or isinstance(node, Guarded):
        plain = sympy.Mul(*(a for a, b in parts if b == 0))
        a, b = reduce(_product, (pair for pair in parts if pair[1] != 0), (ONE, ZERO))
        return plain * a, plain * b
    if isinstance(node, Rate):
        first, second = (Rate(*pair) if find(pair[0], Field) else pair[1] for pair in zip(*parts, strict=True))
        return first, second
    if type(node) in HANKEL:
        order, radius = _real_arguments(node, parts)
        return sympy.besselj(order, radius), HANKEL[type(node)] * sympy.bessely(order, radius)
    if all(b == 0 for _, b in parts):
        return node.func(*(a for a, _ in parts)), ZERO
    if isinstance(node, sympy.Pow):
        return _power(*parts)
    if type(node) in FUNCTIONS:
        return FUNCTIONS[type(node)](*parts[0])
    return node.func(*_real_arguments(node, parts)), ZERO


def _real_arguments(node: Expr, parts: list[Halves]) -> list[Expr]:
    if not all(vanishes(b) for _, b in parts):
        raise FormError(
            f"{node} cannot be computed for complex numbers. Apply it to re(...), im(...) or Abs(...) instead."
        )
    return [a for a, _ in parts]


def _reduced(node: Reduction, operands: list[Halves]) -> Halves:
    if len(operands) == 1:
        return node.of(operands[0][0]), node.of(operands[0][1])
    (a, b), (c, d) = operands
    return node.of(a, c) - node.of(b, d), node.of(a, d) + node.of(b, c)


def _product(first: Halves, second: Halves) -> Halves:
    (a, b), (c, d) = first, second
    return a * c - b * d, a * d + b * c


def _inverse(a: Expr, b: Expr) -> Halves:
    return a / (a**2 + b**2), -b / (a**2 + b**2)


def _power(base: Halves, exponent: Halves) -> Halves:
    (a, b), (n, imaginary) = base, exponent
    if imaginary != 0:
        return FUNCTIONS[sympy.exp](*_product(exponent, FUNCTIONS[sympy.log](a, b)))
    if not n.is_Integer:
        size, angle = (a**2 + b**2) ** (n / 2), n * sympy.atan2(b, a)
        return size * sympy.cos(angle), size * sympy.sin(angle)
    whole = reduce(_product, [base] * abs(int(n)))
    return whole if n > 0 else _inverse(*whole)


def _quotient(above: type, below: type) -> Callable[[Expr, Expr], Halves]:
    return lambda a, b: _product(FUNCTIONS[above](a, b), _inverse(*FUNCTIONS[below](a, b)))


# The halves of each function at a + ib.
FUNCTIONS: dict[type, Callable[[Expr, Expr], Halves]] = {
    sympy.re: lambda a, b: (a, ZERO),
    sympy.im: lambda a, b: (b, ZERO),
    sympy.conjugate: lambda a, b: (a, -b),
    sympy.Abs: lambda a, b: (sympy.sqrt(a**2 + b**2), ZERO),
    sympy.arg: lambda a, b: (sympy.atan2(b, a), ZERO),
    sympy.sign: lambda a, b: (a / sympy.sqrt(a**2 + b**2), b / sympy.sqrt(a**2 + b**2)),
    sympy.exp: lambda a, b: (sympy.exp(a) * sympy.cos(b), sympy.exp(a) * sympy.sin(b)),
    sympy.log: lambda a, b: (sympy.log(a**2 + b**2) / 2, sympy.atan2(b, a)),
    sympy.sin: lambda a, b: (sympy.sin(a) * sympy.cosh(b), sympy.cos(a) * sympy.sinh(b)),
    sympy.cos: lambda a, b: (sympy.cos(a) * sympy.cosh(b), -sympy.sin(a) * sympy.sinh(b)),
    sympy.sinh: lambda a, b: (sympy.sinh(a) * sympy.cos(b), sympy.cosh(a) * sympy.sin(b)),
    sympy.cosh: lambda a, b: (sympy.cosh(a) * sympy.cos(b), sympy.sinh(a) * sympy.sin(b)),
    sympy.tan: _quotient(sympy.sin, sympy.cos),
    sympy.tanh: _quotient(sympy.sinh, sympy.cosh),
}
