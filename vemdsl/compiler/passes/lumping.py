"""Keeps the rule of `dx(lumped=True)` to the parts of a term that are masses, reactions or loads."""

from __future__ import annotations

from dataclasses import replace

import sympy

from ..._core.errors import FormError
from ...language.fields import Field, is_role
from ...language.forms import Form, Term
from ...language.linearity import split_linear
from ...language.nodes import Expr, Reduction, find


def with_fluxes_unlumped(form: Form) -> Form:
    """The form, with the plain `dx` for whatever multiplies a derivative of a test function."""
    terms = []
    for term in form.terms:
        if not term.measure.lumped:
            terms.append(term)
            continue
        _check(term)
        parts: tuple[list[Expr], list[Expr]] = [], []
        for test, factor in split_linear(term.integrand, is_role("test"), stop=Reduction).items():
            parts[isinstance(test, Field) and bool(test.terminal.inner and not test.terminal.projector)].append(
                test * factor
            )
        plain = replace(term.measure, lumped=False, degree=None, is_estimated=False)
        terms += [Term(sympy.Add(*parts[0]), term.measure), Term(sympy.Add(*parts[1]), plain)]
    return Form(terms, form.arguments)


def _check(term: Term) -> None:
    for terminal in (node.terminal for node in find(term.integrand, Field, stop=Reduction)):
        space = terminal.source.space
        if space.element.rule is not None or not (space.has_point_values or terminal.role == "data"):
            raise FormError(
                f"dx(lumped=True) is a rule at the vertices, for the H1 space of order 1, but {terminal.source.name} "
                f"in the term {term} is in {space}. Use the plain dx."
            )
