"""Derives the stabilisation of terms whose test function is bare.

A field is stabilised where it meets its own test function at the same order of derivative. The size is the cell's
mean of the term's derivative with respect to that value, gradient or Hessian.
"""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from functools import cache

import numpy as np
import sympy

from ..errors import warn
from ..language.fields import Field, field, is_role
from ..language.forms import Form, Term
from ..language.linearity import ONE, split_linear
from ..language.measures import Measure
from ..language.nodes import Expr, Label, dependence, find, rewrite
from ..language.projectors import project
from ..language.readings import Argument, Reading, Source
from ..language.reductions import Option, Reduction, Stab
from ..language.symbols import h
from .chain_rule import ZERO, differentiator

Kind = tuple[Source, int, int]  # a field, with the orders of its derivatives in time and in space
Factors = dict[tuple[Argument, int], dict[Reading, Expr]]


def stabilisation(form: Form) -> Iterator[list[Term]]:
    """For each term, the stabilising terms that it needs. Their factors are still continuous expressions."""
    factors = [_test_factors(term) for term in form.terms]
    unknowns = _unknowns(form, factors)
    everyone = {each for sources in unknowns.values() for each in sources}
    _warn_of_bare_couplings(form, factors, unknowns)
    for term, of_tests in zip(form.terms, factors, strict=True):
        found = []
        for (test, order), coefficients in of_tests.items():
            for source, rate, _ in _partners(test, order, coefficients, unknowns[test]):
                size = size_of(test, (source, rate, order), coefficients, everyone)
                found.append(_stabiliser(test, (source, rate, order), term.measure) * size)
        yield [Term(integrand, Measure("cells", term.measure.region)) for integrand in found if integrand != 0]


def _warn_of_bare_couplings(form: Form, factors: list[Factors], unknowns: dict[Argument, set[Source]]) -> None:
    """Of an unknown whose gradient meets the gradients of other test functions alone, so that nothing stabilises it."""
    held: set[Source] = set()
    coupled: dict[Source, None] = {}
    for (test, order), coefficients in (item for of_tests in factors for item in of_tests.items()):
        for source, rate, derivatives in _kinds(coefficients):
            if order and derivatives == order and source in unknowns[test]:
                held.add(source)
            elif order and derivatives == order and not rate and any(source in own for own in unknowns.values()):
                coupled[source] = None
    loose = [source.name for source in coupled if source not in held]
    if loose and not any(find(term.integrand, Stab) for term in form.terms):
        warn(
            f"The gradient of {' and of '.join(loose)} meets only another field's test function, so it gets no "
            "stabilisation, and the answer may be wrong. For each such dot(grad(u), grad(q)), add "
            "stab(u - PiGrad(u), q - PiGrad(q)) with the same factor."
        )


def _test_factors(term: Term) -> Factors:
    """The factor of each bare reading of a test function, by the function and the order of its derivative."""
    factors: Factors = defaultdict(dict)
    if term.measure.kind == "dx" and term.measure.stab_scale:
        for part, factor in split_linear(term.integrand, is_role("test"), stop=Reduction).items():
            if part != ONE and _is_virtual(part):
                factors[part.reading.source, len(part.reading.inner)][part.reading] = factor
    return factors


def _kinds(coefficients: dict[Reading, Expr]) -> list[Kind]:
    nodes = [node for factor in coefficients.values() for node in find(factor, Field, stop=Reduction)]
    return list(dict.fromkeys(map(_kind_of, filter(_is_virtual, nodes))))


def _unknowns(form: Form, factors: list[Factors]) -> dict[Argument, set[Source]]:
    """The fields whose own test function each is.

    The test function of a space names no unknown. In a residual, the functions of that space which are
    differentiated as it is, or in time, are taken as its unknowns. The others are loads and coefficients.
    """
    unknowns: dict[Argument, set[Source]] = {}
    for test in form.tests:
        trials = [t for t in form.trials if t.space is test.space and test.unknown in (None, t.unknown or test.unknown)]
        unknowns[test] = {*trials} if form.trials or test.unknown is None else {test.unknown}
    for of_tests in factors if not form.trials else ():
        for (test, order), coefficients in of_tests.items():
            for source, rate, derivatives in _kinds(coefficients):
                is_own = source.space is test.space and derivatives == order and _is_leading(test, rate, order)
                if test.unknown is None and is_own:
                    unknowns[test].add(source)
    return unknowns


def _partners(test: Argument, order: int, coefficients: dict[Reading, Expr], own: set[Source]) -> Iterator[Kind]:
    for source, rate, derivatives in _kinds(coefficients):
        is_alike = (source.space.element, source.space.shape) == (test.space.element, test.space.shape)
        if derivatives == order and (source in own or (rate and is_alike)):
            yield source, rate, derivatives


def size_of(test: Argument, kind: Kind, coefficients: dict[Reading, Expr], unknowns: set[Source]) -> Expr:
    """The mean of the diagonal of the term's tangent; for the gradient of a vector, that of its deviatoric part."""
    source, rate, order = kind
    shape, dim = test.space.shape, test.space.element.dim

    def slope(
        tested: tuple[int, ...], axes: tuple[int, ...], component: tuple[int, ...], along: tuple[int, ...]
    ) -> Expr:
        factor = coefficients.get(Reading(test, tested, 0, axes), ZERO)
        variable = field(Reading(source, component, rate, along))
        return (
            _tangent(factor, variable) if _is_leading(test, rate, order) else _linear_factor(factor, variable, unknowns)
        )

    derivatives = list(itertools.combinations_with_replacement(range(dim), order))
    trace = sympy.Add(*(slope(c, axes, c, axes) for c in np.ndindex(shape) for axes in derivatives))
    if order == 1 and shape == (dim,):  # the full trace would stiffen a nearly incompressible solid
        volumetric = sympy.Add(*(slope((i,), (i,), (j,), (j,)) for i in range(dim) for j in range(dim)))
        return (trace - volumetric / dim) / (dim**2 - 1)
    return trace / (math.prod(shape) * dim**order)


def _is_leading(test: Argument, rate: int, order: int) -> bool:
    """Whether a term is more than a reaction."""
    return bool(rate or order or not test.space.element.leading_derivatives)


def _tangent(factor: Expr, variable: Field) -> Expr:
    """∂factor/∂variable, without jumps: at each kink, it takes the branch that holds where the gradient is zero."""
    kind = _kind_of(variable)

    def at_rest(condition: Expr) -> Expr:
        try:
            return rewrite(condition, lambda n: ZERO if isinstance(n, Field) and _kind_of(n) == kind else None)
        except (TypeError, ValueError):  # it compares 0/0
            return sympy.false

    return differentiator(lambda node: ONE if node == variable else ZERO, branch=at_rest, stop=Reduction)(factor)


def _linear_factor(factor: Expr, variable: Field, unknowns: set[Source]) -> Expr:
    """The coefficient of `variable` in those addends of a reaction that are linear in the unknowns."""
    depends = dependence(lambda node: isinstance(node, Field) and node.reading.source in unknowns)

    @cache
    def visit(node: Expr) -> Expr:
        if node == variable:
            return ONE
        if node.is_Add:
            return sympy.Add(*map(visit, node.args))
        if node.is_Mul and sum(map(depends, node.args)) == 1:
            return sympy.Mul(*(visit(each) if depends(each) else each for each in node.args))
        if isinstance(node, sympy.Piecewise) and not any(depends(condition) for _, condition in node.args):
            return sympy.Piecewise(*((visit(value), condition) for value, condition in node.args))
        return ZERO

    return visit(factor)


def _stabiliser(test: Argument, kind: Kind, measure: Measure) -> Expr:
    source, rate, order = kind
    label = Label(Option(measure.stab if order else "mass"))
    projector = test.space.element.stabilising_projector(order)
    assert projector is not None
    terms = []
    for component in np.ndindex(test.space.shape):
        pair = field(Reading(source, component, rate)), field(Reading(test, component))
        terms.append(Stab(label, *(each - project(each, projector) for each in pair)))
    scale = (1 if measure.stab_scale == 1 else measure.stab_scale) * test.space.element.stabilising_weight(order)
    return scale * h ** (2 - 2 * max(order, 1)) * sympy.Add(*terms)


def _is_virtual(node: Field) -> bool:
    """Whether projecting it loses something."""
    reading, element = node.reading, node.reading.source.space.element
    return not (reading.projector or element.is_polynomial) and bool(element.stabilising_projector(len(reading.inner)))


def _kind_of(node: Field) -> Kind:
    return node.reading.source, node.reading.rate, len(node.reading.derivatives)
