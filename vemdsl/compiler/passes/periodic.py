"""Decides which periodic sides `ds` leaves out and `dS` takes in, in a way that the grouping of terms cannot change."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

import sympy

from ..._core.errors import warn
from ...language.fields import Field, is_role
from ...language.forms import Form, Term
from ...language.linearity import ONE, split_linear
from ...language.nodes import Expr, Kinds, Label, Reduction, find, rewrite
from ...language.reductions import Integral

Directions = tuple[str, ...]


def with_sides_fixed(form: Form) -> Form:
    """The form, with each `dS` and each plain `ds` knowing which periodic sides are inside the mesh.

    A term follows its test function. If that cannot be periodic, the term follows its own fields, or else the form's.
    """
    everywhere = {each for term in form.terms for each in _directions(term.integrand)}
    if not any(everywhere):
        return form

    def fixed(term: Term) -> list[Term]:
        integrand, measure = rewrite(term.integrand, in_integrals), term.measure
        if measure.seams or not (measure.kind == "dS" or (measure.kind == "ds" and not measure.region)):
            return [Term(integrand, measure)]
        parts = defaultdict(list)
        for test, factor in split_linear(integrand, is_role("test"), stop=Reduction).items():
            own = (test != ONE and _directions(test)) or _directions(factor, Reduction) or everywhere
            if len(own) > 1:
                warn(
                    f"The fields of {term} are not periodic alike, so only the sides on which all are count as joined. "
                    'To be sure, name the sides, as in ds(["top", "bottom"]).'
                )
            parts[tuple(sorted(set.intersection(*map(set, own))))].append(test * factor)
        return [Term(sympy.Add(*addends), replace(measure, seams=seams)) for seams, addends in parts.items()]

    def in_integrals(node: Expr) -> Expr | None:
        if not isinstance(node, Integral):
            return None
        return sympy.Add(
            *(Integral(Label(m), integrand) for integrand, m in fixed(Term(node.operands[0], node.measure)))
        )

    return Form((each for term in form.terms for each in fixed(term)), form.arguments)


def _directions(expr: Expr, stop: Kinds = ()) -> set[Directions]:
    spaces = (node.terminal.source.space for node in find(expr, Field, stop))
    return {s.numbering.directions for s in spaces if s.numbering.directions or not s.element.is_polynomial}
