"""New values, or one step of some rates, as a formula of the numbers at one node."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import sympy

from ..._core.stats import timed
from ...language.fields import Field
from ...language.nodes import Expr
from ...language.symbols import AXES, h
from ..ir import External, Formula, Scalar
from ..lowering.scalarise import numbered
from .graph import NodeGraph
from .limits import with_limits

LENGTH = sympy.Dummy("dt", positive=True)


class Start(NamedTuple):
    """The value from which a state is stepped, which may differ from that at which the rates are taken."""

    state: Field


class Program(NamedTuple):
    """A formula whose inputs are some `parameters`, which are the same at all nodes, and then some `operands`."""

    formula: Formula
    parameters: list[Expr]
    operands: list[Expr | Start]


def values_program(exprs: Sequence[Expr]) -> Program:
    """The program whose results are some expressions."""
    return _program(exprs, lambda graph, values, _: values)


def step_program(rates: Mapping[Field, Expr]) -> Program:
    """The program that gives each state y after a step of `LENGTH`, by the generalised method of Rush and Larsen.

    The rate f is taken as linear in its own state, with the slope a, and that equation is solved exactly:
    y₀ + Δt φ(a Δt) (f + a (y₀ − y)), with φ(z) = (exp z − 1) / z. If y is the state at the middle of the step, that has
    order 2.
    """

    def stepped(graph: NodeGraph, values: list[Scalar], name_of: Callable[[Expr | Start], str]) -> list[Scalar]:
        op, length, results = graph.op, name_of(LENGTH), []
        for state, rate in zip(rates, values, strict=True):
            own, start, span = name_of(state), name_of(Start(state)), graph.value(LENGTH)
            if (slope := graph.slope(rate, own)) != 0.0:
                slope = slope if isinstance(slope, float) else op("finite", slope)
                rate = op("+", rate, op("*", slope, op("-", start, own)))
                span = op("*", length, op("exprel", op("*", slope, length)))
            results.append(op("+", start, op("*", span, rate)))
        return results

    return _program(list(rates.values()), stepped)


@timed("compiling")
def _program(
    exprs: Sequence[Expr], finish: Callable[[NodeGraph, list[Scalar], Callable[[Expr | Start], str]], list[Scalar]]
) -> Program:
    parameters: dict[Expr, str] = {}
    operands: dict[Expr | Start, str] = {}

    def name_of(node: Expr | Start) -> str:
        if isinstance(node, Start) or _is_operand(node):
            return operands.setdefault(node, f"u{len(operands)}")
        return parameters.setdefault(node, f"p{len(parameters)}")

    externals: list[External] = []
    regular = with_limits(sympy.Tuple(*exprs)).args
    graph = NodeGraph(regular, name_of, _is_operand, externals)
    assignments, results = graph.assignments(finish(graph, list(map(graph.value, regular)), name_of), numbered("s"))
    inputs = *parameters.values(), *operands.values()
    return Program(Formula(inputs, assignments, tuple(results), tuple(externals)), list(parameters), list(operands))


def _is_operand(node: Expr) -> bool:
    return isinstance(node, Field) or node in (*AXES, h)
