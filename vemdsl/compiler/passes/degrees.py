"""The degree of an integrand, and the quadrature that it gets."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import sympy

from ..._core.errors import FormError
from ...language.callables import Sampled
from ...language.fields import Field
from ...language.nodes import Expr, Label, Leaf, Reduction, dependence, find
from ...language.reductions import Mean, Option, polynomial_degree_of
from ...language.symbols import AXES


class Degree(NamedTuple):
    value: int
    is_exact: bool  # the expression is a polynomial on each cell


CONSTANT = Degree(0, True)


def degree_of(expr: Expr) -> Degree:
    """The degree on a cell. A function that is no polynomial counts as two degrees above its argument."""

    @cache
    def visit(node: Expr) -> Degree:
        if isinstance(node, Field):
            return Degree(polynomial_degree_of(node), node.terminal.projector != "points")
        if isinstance(node, Sampled):
            return Degree(3, False)
        if isinstance(node, Leaf | Reduction) or not node.args:
            return Degree(int(node in AXES), True)
        if isinstance(node, sympy.Piecewise):
            branches = [visit(value) for value, _ in node.args]
            is_smooth = all(visit(condition) == CONSTANT for _, condition in node.args)
            return Degree(max(branches).value, is_smooth and all(branch.is_exact for branch in branches))
        parts = [visit(arg) for arg in node.args]
        highest, is_exact = max(parts).value, all(part.is_exact for part in parts)
        if node.is_Add or all(part == CONSTANT for part in parts):
            return Degree(highest, is_exact)
        if node.is_Mul:
            return Degree(sum(part.value for part in parts), is_exact)
        if isinstance(node, sympy.Pow) and node.exp.is_Integer and node.exp > 0:
            return Degree(highest * int(node.exp), is_exact)
        return Degree(highest + 2, False)

    return visit(expr)


def rule_of(integrand: Expr) -> int | None:
    """The degree of the quadrature at whose points an integrand's fields have their values, if any have."""
    terminals = (node.terminal for node in find(integrand, Field, stop=Reduction))
    rules = {each.source.space.element.rule: each.source.name for each in terminals if each.projector == "points"}
    if len(rules) > 1:
        first, second, *_ = rules.values()
        raise FormError(
            f"{first} and {second} are in one term, but their QuadratureSpaces differ. Give them one degree."
        )
    return next(iter(rules), None)


def quadrature_degree(integrand: Expr) -> int:
    """Exact for a polynomial. Otherwise the estimate, kept between 2k + 2 and 2k + 6 for fields of order k."""
    if (rule := rule_of(integrand)) is not None:
        return rule
    degree = degree_of(integrand)
    if degree.is_exact:
        return degree.value
    order = max((field.terminal.source.space.order for field in find(integrand, Field, stop=Reduction)), default=2)
    return min(max(degree.value, 2 * order + 2), 2 * order + 6)


def cell_mean(factor: Expr) -> Expr:
    """`factor`, with the part of it that reads fields or coordinates replaced by its mean."""
    is_pointwise = dependence(lambda node: isinstance(node, Field) or node in AXES, stop=Reduction)
    factors = sympy.Mul.make_args(factor)
    varying = sympy.Mul(*filter(is_pointwise, factors))
    if varying == 1:
        return factor
    mean = Mean(Label(Option(quadrature_degree(varying))), varying)
    return sympy.Mul(*(each for each in factors if not is_pointwise(each)), mean)
