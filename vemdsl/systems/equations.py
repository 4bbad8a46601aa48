"""The algebraic equations of a steady problem or of one implicit stage, with their Dirichlet conditions."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np

from .._core.arrays import Array
from ..assembly.state import State
from ..linalg.layout import Layout
from ..linalg.lowrank import SparsePlusLowRank
from ..linalg.results import Breakdown, Reason
from .conservation import Difference, Earlier
from .constraints import Constraints
from .system import System


@dataclass(frozen=True)
class Equation:
    """F(time, u, shift (u − base)) = 0. With a shift of 0 the equation is steady.

    The fixed entries of u must hold their values from the start. Their residuals are 0, so no correction moves them.

    Attributes:
        earlier: The states of which `base` is a weighted sum, if it is not simply the last state.
    """

    system: System
    constraints: Constraints
    time: float
    shift: float
    base: Array
    earlier: tuple[Earlier, ...] = dataclasses.field(default=(), kw_only=True)

    @property
    def times(self) -> tuple[float, ...]:
        """The times at which F is evaluated."""
        return (self.time,)

    @property
    def layout(self) -> Layout:
        return self.system.layout.for_steps if self.shift else self.system.layout

    @property
    def difference(self) -> Difference:
        return Difference(self.time, self.shift, self.base, self.earlier)

    def state(self, u: Array) -> State:
        """The values and the rates that the kernels read."""
        rate = self.layout.scaled_difference(u, self.base, self.shift)
        return self.system.state(self.time, u, rate, self.difference)

    def earlier_terms(self, u: Array) -> Array | None:
        """The terms that earlier states add to a conserved quantity's difference, which bound its rounding."""
        if not self.system.conserved.are_present:
            return None
        without = self.difference._replace(earlier=(Earlier(0, self.time, self.base),))
        states = self.state(u), self.system.state(self.time, u, self.shift * (u - self.base), without)
        return self.constraints.impose(np.subtract(*map(self.system.residual, states)))

    def residual(self, u: Array) -> Array:
        """The residual, with zeros in the fixed rows. One that is not finite raises a `Breakdown`."""
        residual = self.constraints.impose(self.whole_residual(u))
        if (field := self.layout.first_not_finite(residual)) is not None:
            raise Breakdown(Reason.NOT_FINITE, u, field)
        return residual

    def matrix(self, u: Array, lagged: bool = False) -> SparsePlusLowRank:
        """The Jacobian, or if `lagged` Picard's matrix, with the fixed entries decoupled. A NaN is a `Breakdown`."""
        matrix = self.constraints.decoupled(self.whole_matrix(u, lagged))
        if not matrix.is_finite():
            field = self.system.layout.first_not_finite(matrix @ np.ones(len(u)))
            raise Breakdown(Reason.INFINITE_SLOPE, u, field or 0)
        return matrix

    def whole_residual(self, u: Array) -> Array:
        """The residual in every row, as if there were no Dirichlet conditions."""
        return self.system.residual(self.state(u))

    def whole_matrix(self, u: Array, lagged: bool) -> SparsePlusLowRank:
        """The matrix of `whole_residual`."""
        return self.system.matrix(self.state(u), self.shift, lagged)


@dataclass(frozen=True)
class TrapezoidalEquation(Equation):
    """The trapezoidal rule: F at the end of a step plus F at its start, both with the step's slope.

    Constraints, the equations with no Dt, hold at the end alone.
    """

    start: float

    @property
    def times(self) -> tuple[float, ...]:
        return self.time, self.start

    def whole_residual(self, u: Array) -> Array:
        return super().whole_residual(u) + self.system.differential_rows * self.system.residual(self._at_start(u))

    def whole_matrix(self, u: Array, lagged: bool) -> SparsePlusLowRank:
        at_start = self.system.matrix(self._at_start(u), self.shift, lagged, only_rates=True)
        return super().whole_matrix(u, lagged).plus(at_start)

    def _at_start(self, u: Array) -> State:
        return self.system.state(self.start, self.base, self.shift * (u - self.base), self.difference)
