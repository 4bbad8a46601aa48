"""Carries expressions, forms and conditions over to another mesh, or to another order."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, overload

import numpy as np

from .._core.arguments import whole_number
from .._core.errors import VemError
from ..assembly.interpolation import interpolate
from ..language.callables import is_point_function
from ..language.fields import Field
from ..language.forms import Form, Measure, Term
from ..language.functions import Function, Value, expression_of, function_under_rate
from ..language.nodes import Expr, Label, rewrite
from ..language.reductions import Integral
from ..language.symbols import t
from ..language.tensors import as_tensor
from ..language.terminals import Argument, Coefficient, Source
from ..mesh.mesh import Mesh
from ..spaces.catalogue import VEMSpace
from ..spaces.space import Space
from ..systems.bounds import Bounds
from ..systems.dirichlet import DirichletBC


class Transfer:
    """Makes the counterparts on a new mesh of the spaces, functions, forms and conditions of a problem.

    The unknowns' highest order becomes `order`, and their other orders move in step. Data keep theirs.

    The functions in `blank` start as zero on the new mesh. All others bring their values.
    """

    def __init__(
        self, unknowns: Sequence[Coefficient], mesh: Mesh, order: int | None, blank: Collection[Coefficient]
    ) -> None:
        if not isinstance(mesh, Mesh):
            raise VemError(f"A problem can be moved to a Mesh, such as meshes.squares(8), not to {mesh!r}.")
        self._old, self._mesh, self._blank = unknowns[0].space.mesh, mesh, blank
        if mesh.dim != self._old.dim:
            raise VemError(
                f"The problem was written on a mesh in {self._old.dim}D, which fixed the length of its gradients, so "
                f"it cannot be moved to one in {mesh.dim}D. Build its spaces and its form on a mesh in {mesh.dim}D."
            )
        self._moving = {unknown.space for unknown in unknowns}
        self._raise = 0 if order is None else whole_number(order, "The order", 0) - order_of(unknowns)
        self._spaces: dict[Space, Space] = {}
        self._functions: dict[Coefficient, Coefficient] = {}

    def space(self, old: Space) -> Space:
        if old not in self._spaces:
            self._spaces[old] = old.on(self._mesh, old.order + self._raise * (old in self._moving))
        return self._spaces[old]

    @overload
    def source(self, old: Coefficient) -> Coefficient: ...
    @overload
    def source(self, old: Argument) -> Argument: ...
    def source(self, old: Source) -> Source:
        if old.space.mesh is not self._old:
            return old
        if isinstance(old, Argument):
            return Argument(old.role, self.space(old.space), old.unknown and self.source(old.unknown))
        if old not in self._functions:
            new = self._functions[old] = Coefficient(self.space(old.space), old.name)
            new.lineage, new.original = old.lineage, old.original
            if old not in self._blank and old.values.any():
                new.recipe = _recipe_of(old)
                value = expression_of(old) if new.recipe is None else new.recipe
                new.values[:] = interpolate(value, new.space, f"The value of {old.name}")
        return self._functions[old]

    def function(self, old: Function) -> Function:
        return expression_of(self.source(old.data))

    def expression(self, old: Expr) -> Expr:
        return rewrite(old, self._rule)

    def assignment(self, old: Mapping[Any, Any]) -> dict[Any, Any]:
        """New values for unknowns, or for their rates."""
        moved = {}
        for key, value in old.items():
            data = function_under_rate(key) or key.data
            unknown = expression_of(self.source(data))
            moved[unknown if isinstance(key, Function) else unknown.diff(t)] = self._value(value, expression_of(data))
        return moved

    def _value(self, old: Value, unknown: Function) -> Value:
        if is_point_function(old):
            return old
        if isinstance(old, np.ndarray) and old.shape == unknown.values.shape:
            holder = unknown.copy()
            holder.values = old
            return self.function(holder).values
        return as_tensor(old).map(self.expression).result()

    def form(self, old: Form) -> Form:
        terms = (Term(self.expression(integrand), self._measure(measure)) for integrand, measure in old.terms)
        return Form(terms, map(self.source, old.arguments))

    def condition(self, old: DirichletBC | Bounds) -> DirichletBC | Bounds:
        if isinstance(old, Bounds):
            return old.but(expression_of(self.source(old.unknown)), self.expression)
        owner = self.space(old.space) if old.unknown is None else expression_of(self.source(old.unknown))
        return old.but(owner, lambda value: as_tensor(value).map(self.expression).result())

    def _measure(self, old: Measure) -> Measure:
        new = replace(old, mesh=self._mesh if old.mesh is self._old else old.mesh)
        return replace(new, degree=None, is_estimated=False) if old.is_estimated else new

    def _rule(self, node: Expr) -> Expr | None:
        if isinstance(node, Integral):
            return Integral(Label(self._measure(node.measure)), self.expression(node.operands[0]))
        if not isinstance(node, Field):
            return None
        terminal, source = node.terminal, self.source(node.terminal.source)
        if not terminal.projector:
            return node.but(source=source)
        highest = source.space.element.highest_degree(terminal.projector, len(terminal.inner))
        assert highest is not None  # as it was not in the old space
        return node.but(source=source, degree=min(terminal.degree, highest) if terminal.is_pinned else highest)


def order_of(unknowns: Sequence[Coefficient]) -> int:
    """The highest order among the unknowns' virtual element spaces, or if there are none among all their spaces."""
    spaces = [unknown.space for unknown in unknowns]
    return max(space.order for space in [s for s in spaces if isinstance(s, VEMSpace)] or spaces)


def _recipe_of(data: Coefficient) -> Value | None:
    """The expression that a function was interpolated from, if it still has those values."""
    is_current = data.recipe is not None and np.array_equal(
        interpolate(data.recipe, data.space, data.name), data.values
    )
    return data.recipe if is_current else None
