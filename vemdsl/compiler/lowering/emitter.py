"""Collects the steps of a kernel, and numbers its spaces, operands and parameters in the order of first use.

So two forms that differ only in their names, meshes and data give the same kernel.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import reduce
from typing import TypeVar

import sympy

from ...elements.element import Quantity
from ...elements.stabilisation import Stabiliser, Unseen, remainder_in
from ...geometry import monomials
from ...language.fields import Field
from ...language.nodes import Expr, Reduction, find
from ...language.reductions import polynomial_degree_of
from ...language.symbols import AXES, Geometric
from ...language.terminals import SpaceKind
from ...spaces.space import Space
from .. import ir
from ..bindings import Bindings, Slot, quantity_of, slot_of
from ..passes.degrees import degree_of
from .scalarise import numbered, scalarise

Thing = TypeVar("Thing")
Integrands = list[tuple[Expr, int]]  # addends, each with its quadrature degree

# Multiplying polynomials out needs no points, but loses digits at high degrees, and its code grows with their size.
HIGHEST_FACTOR_DEGREE = 3
MOST_MONOMIALS = 91


class Emitter:
    """The steps of a kernel so far, and the things that they have numbered."""

    def __init__(self, dim: int) -> None:
        self.dim = dim
        self.spaces: list[Space] = []
        self.operands: list[Slot] = []
        self.parameters: list[Expr] = []
        self.outputs: list[tuple[Slot, ...]] = []
        self.steps: list[ir.Step] = []
        self.known: dict[Expr, str] = {}  # the names of the reductions that have been computed
        self._projections: dict[tuple[ir.Table, int], str] = {}
        self._geometry: list[str] = []
        self._externals: list[ir.External] = []
        self._names: dict[str, Iterator[str]] = {}

    def kernel(self) -> ir.Kernel:
        """The finished kernel, which begins by gathering all that its steps read."""
        gathers = []
        for number, space in enumerate(self.spaces):
            operands = tuple(i for i, slot in enumerate(self.operands) if slot.source.space is space)
            projections = (ir.Projection(name, *key) for key, name in self._projections.items() if key[1] in operands)
            if operands:
                gathers.append(ir.Gather(number, operands, tuple(projections)))
        counts = len(self.operands), len(self.parameters), len(self.outputs)
        return ir.Kernel(self.dim, *counts, tuple(self._geometry), (*gathers, *self.steps), tuple(self._externals))

    def bindings(self) -> Bindings:
        """What the numbers of the finished kernel stand for."""
        return Bindings(tuple(self.spaces), tuple(self.operands), tuple(self.parameters), tuple(self.outputs))

    def fresh(self, prefix: str) -> str:
        return next(self._supply(prefix))

    def space(self, space: Space) -> int:
        return _number(self.spaces, space)

    def operand(self, slot: Slot) -> int:
        self.space(slot.source.space)
        return _number(self.operands, slot)

    def table(self, node: Field) -> ir.Table:
        return ir.Table(self.space(node.terminal.source.space), quantity_of(node))

    def numbers(self, exprs: Sequence[Expr]) -> list[str]:
        """Compute expressions that do not vary inside a cell, and return the names of their values."""
        distinct = list(dict.fromkeys(exprs))
        assignments, values = scalarise(distinct, self._name_on_cell, self._supply("s"), self._externals)
        self.steps += assignments
        names = {expr: self._named(value) for expr, value in zip(distinct, values, strict=True)}
        return [names[expr] for expr in exprs]

    def total(self, names: Sequence[ir.Scalar]) -> str:
        """Add up named numbers."""
        return self._named(reduce(lambda a, b: ir.Op("+", (a, b)), names) if names else 0.0)

    def dot(self, vector: str, slot: Slot) -> str:
        """Multiply a local vector by a field's."""
        step = ir.Dot(self.fresh("d"), self.space(slot.source.space), vector, self.operand(slot))
        self.steps.append(step)
        return step.target

    def average(self, requests: Sequence[tuple[Integrands, int]]) -> list[tuple[str, ...]]:
        """Take the moments of sums of integrands, each up to a degree. Returns the names of each sum's parts."""
        passes: dict[int | None, dict[int, list[Expr]]] = defaultdict(lambda: defaultdict(list))
        for number, (integrands, degree) in enumerate(requests):
            for expr, rule in integrands:
                passes[None if self._multiplies_out(expr, degree, rule) else rule][number].append(expr)
        names: list[tuple[str, ...]] = [()] * len(requests)
        for chosen, sums in passes.items():
            wanted = {number: (_factored(exprs), requests[number][1]) for number, exprs in sums.items()}
            targets = {key: self.fresh("m") for key in dict.fromkeys(wanted.values())}
            self._emit_average(chosen, targets)
            for number, key in wanted.items():
                names[number] += (targets[key],)
        return names

    def unseen(self, kind: SpaceKind) -> ir.Table:
        """The table of unseen parts that all the spaces of one kind share."""
        number, space = next((n, space) for n, space in enumerate(self.spaces) if space.kind == kind)
        return self.stabiliser(number, Unseen(space.element.canonical(Quantity("Pi0", space.order))))

    def stabiliser(self, space: int, content: Stabiliser | Unseen) -> ir.Table:
        """The table of a matrix. On a cell it may have factors, but on a facet it is another matrix, which has none."""
        element = self.spaces[space].element
        return ir.Table(space, content, remainder=remainder_in(content, element) if element.dim == self.dim else None)

    def sample(self, kind: SpaceKind, means: Sequence[Expr], shares: Sequence[Expr]) -> list[str]:
        """Take the means of `means` over the degrees of freedom of one kind of space, and keep the addends of `shares`.

        Returns the names of the means, followed by those of the shares.
        """
        unseen: dict[int, str] = {}

        def name_at_dof(node: Expr) -> str:
            if not (isinstance(node, Field) and node.terminal.projector == "unseen"):
                return self._name_on_cell(node)
            operand = self.operand(slot_of(node))
            return unseen.setdefault(operand, f"unseen{operand}")

        assignments, values = scalarise([*means, *shares], name_at_dof, self._supply("s"), self._externals)
        results = tuple(ir.Assign(self.fresh("f"), value) for value in values)
        names = tuple((name, operand) for operand, name in unseen.items())
        self.steps.append(
            ir.Sample(self.unseen(kind), names, assignments, results[: len(means)], results[len(means) :])
        )
        return [target for target, _ in results]

    def _multiplies_out(self, expr: Expr, degree: int, rule: int) -> bool:
        own = degree_of(expr)
        return (
            own.is_exact
            and own.value + degree <= rule
            and monomials.count(self.dim, own.value + degree) <= MOST_MONOMIALS
            and all(polynomial_degree_of(node) <= HIGHEST_FACTOR_DEGREE for node in find(expr, Field, stop=Reduction))
        )

    def _emit_average(self, rule: int | None, targets: dict[tuple[Expr, int], str]) -> None:
        polynomials: dict[str, tuple[str, str, int]] = {}
        axes: set[int] = set()
        stored: dict[int, str] = {}

        def name_at_point(node: Expr) -> str:
            if node in AXES:
                axes.add(AXES.index(node))
                return AXES[AXES.index(node)].name
            if isinstance(node, Field) and node.terminal.projector == "points":
                operand = self.operand(slot_of(node))
                return stored.setdefault(operand, f"stored{operand}")
            if isinstance(node, Field) and (degree := self.table(node).degree):
                name = self._projection(node)
                return polynomials.setdefault(name, (f"v{name[1:]}", name, degree))[0]
            return self._name_on_cell(node)

        assignments, values = scalarise(
            [expr for expr, _ in targets], name_at_point, self._supply("s"), self._externals
        )
        moments = tuple(
            ir.Moments(target, value, degree)
            for ((_, degree), target), value in zip(targets.items(), values, strict=True)
        )
        exact = max(degree_of(expr).value + degree for expr, degree in targets) if rule is None else rule
        read, held = tuple(polynomials.values()), tuple((name, operand) for operand, name in stored.items())
        self.steps.append(ir.Average(exact, rule is None, read, tuple(sorted(axes)), assignments, moments, held))

    def _name_on_cell(self, node: Expr) -> str:
        if node in self.known:
            return self.known[node]
        if isinstance(node, Field):
            return self._projection(node)
        if isinstance(node, Geometric):
            _number(self._geometry, node.name)
            return node.name
        return f"p{_number(self.parameters, node)}"

    def _projection(self, node: Field) -> str:
        key = self.table(node), self.operand(slot_of(node))
        return self._projections.setdefault(key, f"c{len(self._projections)}")

    def _named(self, value: ir.Scalar) -> str:
        if isinstance(value, str):
            return value
        self.steps.append(step := ir.Assign(self.fresh("s"), value))
        return step.target

    def _supply(self, prefix: str) -> Iterator[str]:
        return self._names.setdefault(prefix, numbered(prefix))


def _number(things: list[Thing], thing: Thing) -> int:
    """The place of `thing` in `things`, to which it is added if it is new."""
    if thing not in things:
        things.append(thing)
    return things.index(thing)


def _factored(terms: list[Expr]) -> Expr:
    """The sum of `terms`, with the factors that they all have, such as the volume, taken out."""
    factors = [sympy.Mul.make_args(term) for term in terms]
    common = [factor for factor in factors[0] if all(factor in others for others in factors[1:])]
    rests = (sympy.Mul(*(factor for factor in each if factor not in common)) for each in factors)
    return sympy.Mul(*common, sympy.Add(*rests))
