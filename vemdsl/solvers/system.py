"""A residual F(t, u, u̇) and its matrices, as functions of vectors that hold all the unknowns."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..assembly.assembler import Assembler, State
from ..assembly.lowrank import SparsePlusLowRank
from ..compiler.check import mesh_of
from ..compiler.differentiate import Direction, differentiator, towards
from ..compiler.discretise import discretise
from ..compiler.lag import lagger
from ..language.constants import Constant
from ..language.fields import Field
from ..language.forms import Form
from ..language.nodes import Expr, find, rewrite
from ..language.readings import Argument, Data
from .failures import InfiniteSlope, NotFinite
from .fields import Fields


class System:
    """`tests[i]` is the test function of the equation for `unknowns[i]`."""

    def __init__(self, F: Form, unknowns: Sequence[Data], tests: Sequence[Argument]) -> None:
        self.form, self.mesh = discretise(F), mesh_of(F)
        self.unknowns, self.tests = list(unknowns), list(tests)
        self.trials = [Argument("trial", unknown.space, unknown) for unknown in unknowns]
        self.fields = Fields([unknown.space.num_dofs for unknown in unknowns])
        readings = [node.reading for term in F.terms for node in find(term.integrand, Field)]
        self.evolving = {reading.source for reading in readings if reading.rate}
        self.residual = Assembler(self.form, self.mesh, self.tests)
        self._shift = Constant(0, "shift")

    def values(self) -> Array:
        """The values that the unknowns hold."""
        return np.concatenate([unknown.values for unknown in self.unknowns])

    def store(self, u: Array) -> None:
        for unknown, place in zip(self.unknowns, self.fields.slices, strict=True):
            unknown.values[:] = u[place]

    def state(self, time: float, u: Array, rate: Array | None = None) -> State:
        vectors = enumerate([u] if rate is None else [u, rate])
        places = list(zip(self.unknowns, self.fields.slices, strict=True))
        return State(time, {(data, order): vector[place] for order, vector in vectors for data, place in places})

    def linearised(self, linearise: Callable[[Direction], Callable[[Expr], Expr]]) -> Form:
        """A bilinear form in the trial functions of the unknowns, and in their derivatives in time."""
        direction = towards(dict(zip(self.unknowns, self.trials, strict=True)))
        return self.form.map(linearise(direction), (*self.tests, *self.trials))

    def matrix(self, state: State, shift: float, lagged: bool) -> SparsePlusLowRank:
        """∂F/∂u + shift ∂F/∂u̇, or if `lagged` the part of it that Picard's iteration keeps."""
        self._shift.value = shift
        return (self._lagged if lagged else self._jacobian)(state)

    @cached_property
    def _jacobian(self) -> Assembler:
        return self._shifted(self.linearised(differentiator))

    @cached_property
    def _lagged(self) -> Assembler:
        return self._shifted(self.linearised(lagger))

    def _shifted(self, form: Form) -> Assembler:
        def rule(node: Expr) -> Expr | None:
            is_varied_rate = isinstance(node, Field) and node.reading.rate and node.reading.role == "trial"
            return self._shift * node.but(rate=0) if is_varied_rate else None

        return Assembler(form.map(lambda integrand: rewrite(integrand, rule), form.arguments), self.mesh, self.tests)


@dataclass(frozen=True)
class Equation:
    """F(time, u, shift (u − base)) = 0: one implicit stage of a step, or with a shift of 0 a steady problem."""

    system: System
    time: float
    shift: float
    base: Array

    def state(self, u: Array) -> State:
        rate = u - self.base
        rate *= self.shift
        return self.system.state(self.time, u, rate)

    def residual(self, u: Array) -> Array:
        residual = self.system.residual(self.state(u))
        finite = np.isfinite(residual)
        if not finite.all():
            raise NotFinite(self.system.fields.field_at(int(finite.argmin())), u)
        return residual

    def matrix(self, u: Array, lagged: bool = False) -> SparsePlusLowRank:
        matrix = self.system.matrix(self.state(u), self.shift, lagged)
        if not matrix.is_finite():
            raise InfiniteSlope(self.system.fields.field_at(int(np.isfinite(matrix @ np.ones(len(u))).argmin())), u)
        return matrix
