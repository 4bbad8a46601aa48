"""Exact derivatives of expressions with respect to fields. At kinks and jumps, a derivative holds almost everywhere."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import sympy

from ..._core.errors import FormError
from ...language.fields import Field
from ...language.linearity import Guarded
from ...language.nodes import Expr, Kinds, Reduction, dependence
from ...language.operators import STEPS
from ...language.printing import text
from ...language.terminals import SomeSource, Source

Direction = Callable[[Field], Expr]  # the variation of each terminal, or 0

ZERO = sympy.S.Zero


def towards(variations: Mapping[SomeSource, Source]) -> Direction:
    """The direction in which each of some fields varies by another."""
    new: dict[Source, Source] = dict(variations.items())
    return lambda field: field.but(source=new[field.terminal.source]) if field.terminal.source in new else ZERO


def differentiator(
    direction: Callable[[Any], Expr],
    choice: Callable[..., Expr] = sympy.Piecewise,
    stop: Kinds = (),
    leaves: Kinds = Field,
) -> Callable[[Expr], Expr]:
    """Differentiates expressions along the `direction` of their `leaves`. Instances of `stop` count as constants.

    `choice` makes the slope at a kink from pairs of a slope and its condition. These are branches and not steps, so
    that a slope which is not finite does no harm where it is not chosen.
    """
    depends = dependence(lambda node: isinstance(node, leaves) and direction(node) != 0, stop)
    is_guarded = dependence(lambda node: isinstance(node, Guarded))

    def times(slope: Expr, others: tuple[Expr, ...]) -> Expr:
        return (Guarded if is_guarded(slope) else sympy.Mul)(sympy.Mul(*others), slope)

    @cache
    def differentiate(node: Expr) -> Expr:
        if not depends(node) or isinstance(node, STEPS):
            return ZERO
        if isinstance(node, leaves):
            return direction(node)
        if isinstance(node, Reduction):
            return node.product_rule(differentiate)
        if isinstance(node, sympy.Piecewise):
            return choice(*((differentiate(value), condition) for value, condition in node.args))
        if isinstance(node, sympy.Max | sympy.Min):
            first, rest = node.args[0], node.func(*node.args[1:])
            is_first = first >= rest if isinstance(node, sympy.Max) else first <= rest
            return choice((differentiate(first), is_first), (differentiate(rest), True))
        if isinstance(node, sympy.Abs):
            slope, argument = differentiate(node.args[0]), node.args[0]
            return choice((slope, argument > 0), (-slope, argument < 0), (ZERO, True))
        slopes = [(i, differentiate(arg)) for i, arg in enumerate(node.args) if depends(arg)]
        if node.is_Add:
            return sympy.Add(*(slope for _, slope in slopes))
        if node.is_Mul:
            return sympy.Add(*(times(slope, node.args[:i] + node.args[i + 1 :]) for i, slope in slopes))
        if isinstance(node, Guarded):
            return sympy.Add(*(Guarded(node.args[1 - i], slope) for i, slope in slopes))
        has_finite_slope = isinstance(node, sympy.sin | sympy.cos) or (
            isinstance(node, sympy.Pow) and node.exp.is_Integer and node.exp > 0
        )
        return sympy.Add(
            *((sympy.Mul if has_finite_slope else Guarded)(_partial(node, i), slope) for i, slope in slopes)
        )

    return differentiate


def _partial(node: Expr, position: int) -> Expr:
    """The derivative of a function with respect to one of its arguments."""
    if isinstance(node, sympy.Pow):
        return node * sympy.log(node.base) if position else node.exp * node.base ** (node.exp - 1)
    if isinstance(node, sympy.Mod):
        return -sympy.floor(node.args[0] / node.args[1]) if position else sympy.S.One
    if isinstance(node, sympy.re | sympy.conjugate | sympy.frac):
        return sympy.S.One
    if isinstance(node, sympy.im | sympy.arg):
        return ZERO
    try:
        slope = node.fdiff(position + 1) if hasattr(node, "fdiff") else None
    except (AttributeError, sympy.core.function.ArgumentIndexError):
        slope = None
    if slope is None or slope.has(sympy.Derivative):
        raise FormError(f"SymPy knows no derivative of {text(node)}. Write it with functions that have one.")
    return slope
