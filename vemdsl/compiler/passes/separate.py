"""Moves reductions of test and trial functions out of the reductions that enclose them.

∫ f · (∫ g δu) q becomes (∫ f q)(∫ g δu), so a nonlocal Jacobian is a sparse matrix plus a few products of two vectors.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import NamedTuple

import sympy

from ...language.fields import Field, is_role
from ...language.forms import Form, Term, replace_sources
from ...language.linearity import ONE, NotLinear, split_linear
from ...language.nodes import Expr, Kinds, Label, Node, Reduction, dependence, find, rewrite
from ...language.reductions import Integral
from ...language.symbols import t
from ...language.terminals import Argument
from .degrees import rule_of


class Separated(NamedTuple):
    local: Form  # no `integral` in it holds a test or a trial function
    products: tuple[tuple[Form, Form], ...]  # linear forms that give a column and a row


def with_tests_outside(form: Form) -> Form:
    """An equal form with no test function inside an `integral`."""
    has_test = dependence(is_role("test"))
    terms = (
        part if row == ONE else part._replace(integrand=row * part.integrand)
        for term in form.terms
        for part, row in (_factored(term) if any(map(has_test, find(term.integrand, Integral))) else [(term, ONE)])
    )
    return Form(terms, form.arguments)


def separate(form: Form) -> Separated:
    """Split a discrete form into a local part and products of linear forms."""
    columns: dict[Expr, list[Term]] = {ONE: []}
    for term in form.terms:
        for part, row in _factored(term) if any(map(_has_argument, find(term.integrand, Reduction))) else [(term, ONE)]:
            columns.setdefault(row, []).append(part)
    local, as_tests = columns.pop(ONE), {trial: Argument("test", trial.space, trial.unknown) for trial in form.trials}
    products = (
        (Form(column, form.tests), replace_sources(Form([_term_of(row)], form.trials), as_tests))
        for row, column in columns.items()
    )
    return Separated(Form(local, form.arguments), tuple(products))


def weights_of(node: Integral) -> list[tuple[Field, Form]]:
    """Each field of an integral with the linear form of its weights, if the integral is linear and fixed."""
    try:
        parts = split_linear(node.operands[0], lambda part: isinstance(part, Field))
    except NotLinear:
        return []
    if ONE in parts or rule_of(node.operands[0]) is not None:
        return []
    if any(find(factor, Node) or t in factor.free_symbols for factor in parts.values()):
        return []

    def tested(field: Field) -> Expr:
        return parts[field] * field.but(source=Argument("test", field.terminal.source.space), rate=0)

    return [(field, Form([Term(tested(field), node.measure)])) for field in parts if isinstance(field, Field)]


def _factored(term: Term) -> list[tuple[Term, Expr]]:
    """A term as a sum of terms with the test function outside, each times an integral of the trial function, or 1."""
    parts = split_arguments(hoist(Integral(Label(term.measure), term.integrand)), Integral)
    terms = ((_term_of(tested), row, factor) for (tested, row), factor in parts.items())
    return [(Term(factor * integrand, measure), row) for (integrand, measure), row, factor in terms]


def _term_of(node: Expr) -> Term:
    assert isinstance(node, Integral)
    return node.term


def hoist(expr: Expr) -> Expr:
    """Leave no reduction of an argument inside another, except those of a cell inside an `Integral`."""
    has_argument = dependence(_is_argument)

    def rule(node: Expr) -> Expr | None:
        if not has_argument(node):
            return node
        if not isinstance(node, Reduction):
            return None
        movable = Integral if isinstance(node, Integral) else Reduction
        splits = [split_arguments(hoist(operand), movable).items() for operand in node.operands]
        return sympy.Add(
            *(
                sympy.Mul(*(moved for pair, _ in choice for moved in pair), node.of(*(rest for _, rest in choice)))
                for choice in itertools.product(*splits)
            )
        )

    return rewrite(expr, rule)


def split_arguments(expr: Expr, kind: Kinds) -> dict[tuple[Expr, Expr], Expr]:
    """The factor of each product of two nodes of `kind`: one with the test function, one with the trial function.

    A node that is missing is 1. A node that holds both comes first.
    """

    def holding(role: str) -> Callable[[Expr], bool]:
        holds = dependence(is_role(role))
        return lambda node: isinstance(node, kind) and holds(node)

    with_test, with_trial = holding("test"), holding("trial")
    return {
        (test, trial): factor
        for test, rest in split_linear(expr, with_test, stop=Reduction).items()
        for trial, factor in split_linear(rest, with_trial, stop=Reduction).items()
    }


def _is_argument(node: Expr) -> bool:
    return isinstance(node, Field) and node.terminal.role != "data"


def _has_argument(node: Expr) -> bool:
    return dependence(_is_argument)(node)
