"""Makes a form computable: stabilised, with every field under a projector, and every integral with its degree.

The degrees are fixed before anything is differentiated, so a Jacobian is that of the residual as it is computed.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import sympy

from ..language.fields import Field
from ..language.forms import Form, Term
from ..language.linearity import ONE, split_linear
from ..language.measures import Measure
from ..language.nodes import Expr, Label, dependence, rewrite
from ..language.projectors import on_facets, project
from ..language.reductions import Integral, Mean, Option, Reduction, Stab
from ..language.symbols import AXES
from .degrees import quadrature_degree
from .separate import with_tests_outside
from .stabilise import stabilisation


def discretise(form: Form) -> Form:
    """The literal form that is assembled. Doing this twice changes nothing."""
    form = with_tests_outside(form)
    terms = (each for term, derived in zip(form.terms, stabilisation(form), strict=True) for each in (term, *derived))
    return Form(map(_discretise_term, terms), form.arguments)


def discretise_integrals(expr: Expr) -> Expr:
    """`expr`, with the insides of its `integral`s made computable, and other fields left bare."""
    return rewrite(expr, lambda node: _project("dx", node) if isinstance(node, Integral) or _vanishes(node) else None)


def with_degree(term: Term) -> Term:
    """The term, with the quadrature degrees that it, its means and its `integral`s will get."""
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
    kind, region, degree, mesh = term.measure.kind, term.measure.region, term.measure.degree, term.measure.mesh
    integrand = rewrite(term.integrand, partial(_project, kind))
    if kind != "cells":
        return Term(integrand, Measure(kind, region, quadrature_degree(integrand) if degree is None else degree, mesh))
    by_factor: dict[Expr, list[Expr]] = {}
    for part, factor in split_linear(integrand, lambda node: isinstance(node, Stab), stop=Reduction).items():
        by_factor.setdefault(factor, []).append(part)
    return Term(
        sympy.Add(*(_per_cell(factor) * sympy.Add(*parts) for factor, parts in by_factor.items())), term.measure
    )


def _project(kind: str, node: Expr) -> Expr | None:
    if _vanishes(node):
        return sympy.S.Zero
    if isinstance(node, Field):
        return on_facets(node) if kind in ("ds", "sides") else project(node, "Pi0")
    if isinstance(node, Integral):
        integrand, measure = _discretise_term(Term(node.operands[0], node.measure))
        return Integral(Label(measure), integrand)
    if isinstance(node, Stab):
        return node.of(*map(discretise_integrals, node.operands))
    return None


def _vanishes(node: Expr) -> bool:
    return isinstance(node, Field) and node.reading.vanishes


def _per_cell(factor: Expr) -> Expr:
    """`factor`, with the part of it that reads fields or coordinates replaced by its mean."""
    is_pointwise = dependence(lambda node: isinstance(node, Field) or node in AXES, stop=Reduction)
    factors = sympy.Mul.make_args(factor)
    varying = sympy.Mul(*filter(is_pointwise, factors))
    if varying == ONE:
        return factor
    mean = Mean(Label(Option(quadrature_degree(varying))), varying)
    return sympy.Mul(*(each for each in factors if not is_pointwise(each)), mean)
