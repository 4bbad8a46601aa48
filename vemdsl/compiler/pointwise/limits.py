"""Gives quotients such as u / (exp(u) − 1) their limits, and all their digits near those."""

from __future__ import annotations

import itertools
import math
from functools import cache

import sympy

from ...language.nodes import Expr, Node, find, rewrite

NEAR = 0.05  # in u, within which the series is used; its next term is then below rounding
SAME = 1e-11  # the agreement of two roots that SymPy has rounded differently


def with_limits(expr: Expr) -> Expr:
    """`expr`, with a series near the common root of a factor a exp(u) − b and a factor across the bar from it."""

    @cache
    def visit(node: Expr) -> Expr:
        inner = rewrite(node, lambda each: None if each is node or not each.is_Mul else visit(each))
        return _regular(inner) if inner.is_Mul else inner

    return visit(expr)


def _regular(product: Expr) -> Expr:
    powers = {factor: (factor.args[0], -1) if _is_reciprocal(factor) else (factor, 1) for factor in product.args}
    for first, second in itertools.permutations(powers, 2):
        (gap, power), (line, other) = powers[first], powers[second]
        if power != other and (found := _exponential(gap)) and (ratio := _ratio(line, found[1])) is not None:
            scale, u = found
            series = (1 - u / 2 + u**2 * (1 / 12 - u**2 * (1 / 720 - u**2 / 30240))) * ratio / scale  # of line / gap
            whole = sympy.Piecewise(
                (series**other, sympy.Lt(u**2, NEAR**2, evaluate=False)), (first * second, True), evaluate=False
            )
            rest = sympy.Mul(*(factor for factor in product.args if factor not in (first, second)))
            return whole * (_regular(rest) if rest.is_Mul else rest)
    return product


def _is_reciprocal(node: Expr) -> bool:
    return isinstance(node, sympy.Pow) and node.exp == -1


def _exponential(node: Expr) -> tuple[Expr, Expr] | None:
    """c and u, if `node` is c (exp(u) − 1)."""
    if not node.is_Add or len(node.args) != 2 or not node.args[0].is_Number:
        return None
    number, factors = node.args[0], sympy.Mul.make_args(node.args[1])
    scale = sympy.Mul(*(each for each in factors if each.is_number))
    exponents = [each.args[0] if isinstance(each, sympy.exp) else None for each in factors if not each.is_number]
    if not exponents or None in exponents or not (-scale / number).is_positive:
        return None
    return -number, sympy.Add(*filter(None, exponents), sympy.log(-scale / number).evalf(20))


def _ratio(line: Expr, u: Expr) -> Expr | None:
    """line / u, if that stays the same as one of their inputs varies. Both are tested at arbitrary numbers."""
    kinds = Node, sympy.Symbol
    own = find(line, kinds, stop=Node)
    plain: dict[Expr, Expr] = {node: sympy.Dummy(real=True) for node in (*own, *find(u, kinds, stop=Node))}
    first, second = (rewrite(each, plain.get) for each in (line, u))
    numbers = {symbol: sympy.Float(1 + math.sin(number + 1) / 2) for number, symbol in enumerate(plain.values())}
    for symbol in (plain[node] for node in own if second.has(plain[node])):
        slopes = first.diff(symbol), second.diff(symbol)
        if not any(slope.has(symbol) for slope in slopes):
            a, b = ((each * slope).xreplace(numbers) for each, slope in zip((first, second), slopes[::-1], strict=True))
            if a.is_Number and b.is_Number and abs(a - b) <= SAME * abs(a):
                originals = {dummy: node for node, dummy in plain.items()}
                return rewrite(slopes[0] / slopes[1], originals.get)
    return None
