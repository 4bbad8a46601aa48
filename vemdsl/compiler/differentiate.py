"""Exact derivatives of forms with respect to fields. Across kinks and jumps, they hold almost everywhere."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import sympy

from ..errors import FormError
from ..language.fields import Field, Function
from ..language.forms import Form, as_form
from ..language.linearity import Guarded
from ..language.nodes import Expr, dependence, rewrite
from ..language.printing import text
from ..language.readings import Argument, Data, Source
from ..language.reductions import Reduction
from .check import check
from .discretise import discretise

Direction = Callable[[Field], Expr]  # the variation of each reading, or 0

ZERO = sympy.S.Zero


def derivative(F: Form, u: Any) -> Form:
    """The exact derivative of a form with respect to a `Function`, or to a list of them.

    That of a functional is a linear form in `TestFunction(u)`. That of a linear form is its Jacobian, a bilinear
    form in `TrialFunction(u)`, with the columns in the order of the list. It passes through `integral` and `stab`.
    """
    check(as_form(F, "derivative"))
    if F.trials:
        raise FormError(f"The form {F} is bilinear already, so its derivative would be no matrix.")
    role = "trial" if F.tests else "test"
    variations = {data: Argument(role, data.space, data) for data in unknowns_of(u, "derivative")}
    return discretise(F).map(differentiator(towards(variations)), (*F.arguments, *variations.values()))


def action(a: Form, u: Any) -> Form:
    """The linear form a(u, ·), which assembles to the product of a's matrix with u, without forming the matrix.

    `u` is a `Function`, or a list with one for each trial function.
    """
    check(as_form(a, "action"))
    given = unknowns_of(u, "action", distinct=False)
    if [(d.space.mesh, d.space.element) for d in given] != [(t.space.mesh, t.space.element) for t in a.trials]:
        raise FormError(
            f"action needs one Function in the space of each trial function, {[t.space for t in a.trials]}, "
            f"but got functions in {[data.space for data in given]}."
        )
    return replace_sources(discretise(a), dict(zip(a.trials, given, strict=True)))


def replace_sources(form: Form, new: Mapping[Any, Source]) -> Form:
    """The form with other fields in the places of some."""

    def rule(node: Expr) -> Expr | None:
        return node.but(source=new[node.reading.source]) if _reads(node, new) else None

    arguments = (new.get(argument, argument) for argument in form.arguments)
    return form.map(lambda integrand: rewrite(integrand, rule), (a for a in arguments if isinstance(a, Argument)))


def unknowns_of(u: Any, caller: str, distinct: bool = True) -> list[Data]:
    """The fields behind a `Function` or a list of them."""
    functions = list(u) if isinstance(u, list | tuple) else [u]
    for function in functions or [u]:
        if not isinstance(function, Function):
            raise FormError(f"{caller} needs a Function, or a list of them, but got {function}.")
    if distinct and len(set(functions)) < len(functions):
        raise FormError(f"{caller} was given the same Function twice: {functions}.")
    return [function.data for function in functions]


def towards(variations: Mapping[Any, Source]) -> Direction:
    """The direction in which each of some fields varies by another."""
    return lambda field: field.but(source=variations[field.reading.source]) if _reads(field, variations) else ZERO


def differentiator(direction: Direction) -> Callable[[Expr], Expr]:
    """Differentiates expressions along `direction`."""
    depends = dependence(lambda node: isinstance(node, Field) and direction(node) != 0)

    @cache
    def differentiate(node: Expr) -> Expr:
        if not depends(node) or isinstance(node, sympy.Heaviside | sympy.sign | sympy.floor | sympy.ceiling):
            return ZERO
        if isinstance(node, Field):
            return direction(node)
        if isinstance(node, Reduction):
            return node.product_rule(differentiate)
        if isinstance(node, sympy.Piecewise):
            return sympy.Piecewise(*((differentiate(value), condition) for value, condition in node.args))
        if isinstance(node, sympy.Max | sympy.Min):
            # Branches, not steps, so that a slope which is not finite does no harm where it is not chosen.
            first, rest = node.args[0], node.func(*node.args[1:])
            is_first = first >= rest if isinstance(node, sympy.Max) else first <= rest
            return sympy.Piecewise((differentiate(first), is_first), (differentiate(rest), True))
        slopes = [(i, differentiate(arg)) for i, arg in enumerate(node.args) if depends(arg)]
        if node.is_Add:
            return sympy.Add(*(slope for _, slope in slopes))
        if node.is_Mul or isinstance(node, Guarded):
            return sympy.Add(*(node.func(*node.args[:i], slope, *node.args[i + 1 :]) for i, slope in slopes))
        is_tame = isinstance(node, sympy.sin | sympy.cos) or (node.is_Pow and node.exp.is_Integer and node.exp > 0)
        return sympy.Add(*((sympy.Mul if is_tame else Guarded)(_partial(node, i), slope) for i, slope in slopes))

    return differentiate


def _partial(node: Expr, position: int) -> Expr:
    """The derivative of a function with respect to one of its arguments."""
    if node.is_Pow:
        return node * sympy.log(node.base) if position else node.exp * node.base ** (node.exp - 1)
    if isinstance(node, sympy.Mod):
        return -sympy.floor(node.args[0] / node.args[1]) if position else sympy.S.One
    if isinstance(node, sympy.re | sympy.conjugate | sympy.frac):
        return sympy.S.One
    if isinstance(node, sympy.im | sympy.arg):
        return ZERO
    try:
        slope = node.fdiff(position + 1)
    except (AttributeError, sympy.core.function.ArgumentIndexError):
        slope = sympy.Derivative
    if slope is sympy.Derivative or slope.has(sympy.Derivative):
        raise FormError(f"SymPy knows no derivative of {text(node)}. Write it with functions that have one.")
    return slope


def _reads(node: Expr, sources: Mapping[Any, Source]) -> bool:
    return isinstance(node, Field) and node.reading.source in sources
