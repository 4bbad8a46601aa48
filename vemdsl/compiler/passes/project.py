"""Puts every field under a projector, and gives every integral its quadrature degree.

The degrees are fixed before anything is differentiated, so a Jacobian is that of the residual as it is computed.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import sympy

from ..._core.errors import FormError
from ...language.fields import Field
from ...language.forms import Form, Measure, Term
from ...language.linearity import split_linear
from ...language.nodes import Expr, Label, Reduction, find, rewrite
from ...language.projectors import at_points, in_cells, on_facets
from ...language.reductions import Fluctuation, Integral, Stab
from .degrees import cell_mean, quadrature_degree, rule_of
from .periodic import with_sides_fixed

AT_PLACES = {"ds": on_facets, "dS": on_facets, "sides": on_facets, "dP": at_points, "vertices": at_points}


def with_projectors(form: Form) -> Form:
    """The form, with every field under a projector that its space can compute, and every degree fixed."""
    return Form(map(_discretise_term, form.terms), form.arguments)


def discretise_integrals(expr: Expr) -> Expr:
    """`expr`, with the insides of its `integral`s made computable, and other fields left bare."""
    expr = with_sides_fixed(Form([Term(expr, Measure("dx"))])).terms[0].integrand if find(expr, Integral) else expr
    return rewrite(expr, lambda node: _project("dx", node) if isinstance(node, Integral) or _vanishes(node) else None)


def with_degree(term: Term) -> Term:
    """The term, with the quadrature degrees that its measure, its means and its `integral`s will get."""
    if term.measure.kind == "cells":
        return _discretise_term(term)

    def fixed(node: Expr) -> Expr | None:
        if not isinstance(node, Integral):
            return None
        integrand, measure = with_degree(Term(node.operands[0], node.measure))
        return Integral(Label(measure), integrand)

    measure = term.measure
    if measure.degree is None:
        measure = replace(measure, degree=_discretise_term(term).measure.degree, is_estimated=True)
    return Term(rewrite(term.integrand, fixed), measure)


def _discretise_term(term: Term) -> Term:
    kind, degree = "vertices" if term.measure.lumped else term.measure.kind, term.measure.degree
    integrand = rewrite(term.integrand, partial(_project, kind))
    if kind != "cells":
        if degree is not None and (rule := rule_of(integrand)) not in (None, degree):
            raise FormError(f"The term {term} holds a field of a QuadratureSpace of degree {rule}. Leave degree= out.")
        degree = 0 if kind in ("dP", "vertices") else quadrature_degree(integrand) if degree is None else degree
        return Term(integrand, term.measure.plain(degree))
    by_factor: dict[Expr, list[Expr]] = {}
    for part, factor in split_linear(
        integrand, lambda node: isinstance(node, Stab | Fluctuation), stop=Reduction
    ).items():
        by_factor.setdefault(factor, []).append(part)
    return Term(
        sympy.Add(*(cell_mean(factor) * sympy.Add(*parts) for factor, parts in by_factor.items())), term.measure
    )


def _project(kind: str, node: Expr) -> Expr | None:
    if _vanishes(node):
        return sympy.S.Zero
    if isinstance(node, Field):
        return AT_PLACES.get(kind, in_cells)(node)
    if isinstance(node, Integral):
        integrand, measure = _discretise_term(Term(node.operands[0], node.measure))
        return Integral(Label(measure), integrand)
    if isinstance(node, Stab | Fluctuation):
        return node.of(*map(discretise_integrals, node.operands))
    return None


def _vanishes(node: Expr) -> bool:
    return isinstance(node, Field) and node.terminal.vanishes
