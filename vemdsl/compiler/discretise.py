"""Makes a form computable: every field under a projector, and every integral with its quadrature degree.

The degrees are fixed before anything is differentiated, so a Jacobian is that of the residual as it is computed.
"""

from __future__ import annotations

from dataclasses import replace

import sympy

from ..errors import FormError
from ..language.fields import Field
from ..language.forms import Form, Term
from ..language.linearity import ONE, split_linear
from ..language.nodes import Expr, Label, dependence, find, rewrite
from ..language.projectors import project
from ..language.reductions import Integral, Mean, Option, Reduction, Stab
from ..language.symbols import AXES
from .degrees import quadrature_degree


def discretise(form: Form) -> Form:
    """The literal form that is assembled. Doing this twice changes nothing."""
    for term in form.terms:
        bare = [
            f for f in find(term.integrand, Field, stop=Stab) if f.reading.role == "test" and not f.reading.projector
        ]
        if bare:
            raise FormError(
                f"In the term {term}, {bare[0]} is not a polynomial, so it cannot be integrated. "
                "Put the test function under Pi0 or PiGrad, and stabilise with stab."
            )
    return Form(map(_discretise_term, form.terms), form.arguments)


def discretise_integrals(expr: Expr) -> Expr:
    """`expr`, with only the insides of its `integral`s made computable."""
    return rewrite(expr, lambda node: _project(node) if isinstance(node, Integral) else None)


def _discretise_term(term: Term) -> Term:
    integrand, measure = rewrite(term.integrand, _project), term.measure
    if measure.kind == "cells":
        parts = split_linear(integrand, lambda node: isinstance(node, Stab), stop=Reduction)
        return Term(sympy.Add(*(_per_cell(factor) * part for part, factor in parts.items())), measure)
    if measure.degree is None:
        measure = replace(measure, degree=quadrature_degree(integrand))
    return Term(integrand, measure)


def _project(node: Expr) -> Expr | None:
    if isinstance(node, Field):
        return node if node.reading.projector else project(node, "Pi0")
    if isinstance(node, Integral):
        integrand, measure = _discretise_term(Term(node.operands[0], node.measure))
        return Integral(Label(measure), integrand)
    if isinstance(node, Stab):
        return node.of(*map(discretise_integrals, node.operands))
    return None


def _per_cell(factor: Expr) -> Expr:
    """`factor`, with the part of it that reads fields or coordinates replaced by its mean."""
    is_pointwise = dependence(lambda node: isinstance(node, Field) or node in AXES, stop=Reduction)
    factors = sympy.Mul.make_args(factor)
    varying = sympy.Mul(*filter(is_pointwise, factors))
    if varying == ONE:
        return factor
    mean = Mean(Label(Option(quadrature_degree(varying))), varying)
    return sympy.Mul(*(each for each in factors if not is_pointwise(each)), mean)
