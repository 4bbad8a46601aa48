"""The rates that theory predicts."""

from __future__ import annotations

import math

from ..language.fields import Field
from ..language.functions import Function
from ..language.nodes import Reduction, find
from ..language.terminals import Coefficient, function_of
from ..problems.problem import Problem
from ..timestepping.schemes import Scheme
from ..timestepping.splitting import SPLITTINGS
from .strong import pieces_of


def rates_in_space(problem: Problem) -> dict[Function, dict[str, float]]:
    """The rates of each unknown's family and order, unless a field of lower order in its equation holds it back."""
    own = {unknown.data: unknown.space.element.rates for unknown in problem.unknowns}
    rates: dict[Coefficient | None, dict[str, float]] = {data: dict(each) for data, each in own.items()}
    for piece in pieces_of(problem.F):
        data = function_of(piece.test.source)
        for node in find(piece.factor, Field, stop=Reduction):
            other = node.terminal.source
            if isinstance(other, Coefficient) and other in own and other is not data and other.space.num_nodes > 1:
                limit = own[other]["L2"]
                limit = own[other].get("H1", own[other].get("div", limit - 1)) if node.terminal.inner else limit
                for norm, rate in rates[data].items():
                    rates[data][norm] = min(rate, limit + (norm == "L2" and bool(piece.test.inner)))
    return {unknown: rates[unknown.data] for unknown in problem.unknowns}


def order_in_time(problem: Problem, unknown: Function, scheme: Scheme, splitting: str) -> float:
    """The lowest order among the scheme, the splitting and the updates."""
    of_states = 1 if problem.updates else SPLITTINGS[splitting].order if problem.odes else math.inf
    return min(_order_of_scheme(problem, unknown, scheme), of_states)


def _order_of_scheme(problem: Problem, unknown: Function, scheme: Scheme) -> float:
    """The scheme's order, or the lower order that the scheme reaches for a multiplier, which no constraint holds."""
    system = problem.system
    if not system.evolving:
        return math.inf
    constraints = [
        test
        for test, rows in zip(system.tests, system.layout.slices, strict=True)
        if not system.differential_rows[rows].any()
    ]
    held = {
        node.terminal.source
        for p in pieces_of(problem.F)
        if p.test.source in constraints
        for node in find(p.factor, Field)
    }
    return scheme.order if unknown.data in system.evolving | held | set(system.states) else scheme.multiplier_order
