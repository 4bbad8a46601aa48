"""The algebraic equations of a steady problem or of one implicit stage, with their Dirichlet conditions."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import ClassVar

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

    Velocities are no unknowns of the equation. They follow from the rate of u, and `base` has their entries last.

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
    gain: ClassVar[int] = 1  # the change of a velocity, over the distance of its base from the rate of u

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
        return self._state(self.time, u, u, self.difference)

    def states(self, u: Array) -> list[tuple[State, Array | float]]:
        """The states in which F is evaluated, each with the weights of its rows. Only the first holds `u` itself."""
        return [(self.state(u), 1.0)]

    def completed(self, u: Array) -> Array:
        """The whole vector of a run's state, in which the velocities follow the unknowns."""
        if not self.system.velocities:
            return u
        change = self._change_of_velocities(self.shift * (u - self.base[: len(u)]))
        return np.concatenate([u, self.base[len(u) :] + change])

    def _change_of_velocities(self, rate: Array) -> Array:
        return self.gain * (rate[self.system.moving] - self.base[len(rate) :])

    def _state(self, time: float, values: Array, u: Array, difference: Difference) -> State:
        """The state with some `values`, and with the rates that `u` gives."""
        rate = self.layout.scaled_difference(u, self.base[: len(u)], self.shift)
        acceleration = self.shift * self._change_of_velocities(rate) if self.system.velocities else None
        return self.system.state(time, values, rate, difference, acceleration)

    def earlier_terms(self, u: Array) -> Array | None:
        """The terms that earlier states add to a conserved quantity's difference, which bound its rounding."""
        if not self.system.conserved.are_present:
            return None
        without = self.difference._replace(earlier=(Earlier(0, self.time, self.base),))
        states = self.state(u), self._state(self.time, u, u, without)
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

    def coefficients(self, u: Array) -> list[Array] | None:
        """What the Jacobian of a linear equation depends on. A nonlinear equation has None."""
        if not self.system.is_affine:
            return None
        return [np.array(self.gain), *self.system.coefficients(self.state(u), self.shift, self.gain)]

    def whole_residual(self, u: Array) -> Array:
        """The residual in every row, as if there were no Dirichlet conditions."""
        return self.system.residual(self.state(u))

    def whole_matrix(self, u: Array, lagged: bool) -> SparsePlusLowRank:
        """The matrix of `whole_residual`."""
        return self.system.matrix(self.state(u), self.shift, lagged, gain=self.gain)


@dataclass(frozen=True)
class TrapezoidalEquation(Equation):
    """The trapezoidal rule: F at the end of a step plus F at its start, both with the step's slope.

    Constraints, the equations with no Dt, hold at the end alone.
    """

    start: float
    gain: ClassVar[int] = 2  # the slope is the mean of the two velocities

    @property
    def times(self) -> tuple[float, ...]:
        return self.time, self.start

    def whole_residual(self, u: Array) -> Array:
        return super().whole_residual(u) + self.system.differential_rows * self.system.residual(self._at_start(u))

    def whole_matrix(self, u: Array, lagged: bool) -> SparsePlusLowRank:
        at_start = self.system.matrix(self._at_start(u), self.shift, lagged, only_rates=True, gain=self.gain)
        return super().whole_matrix(u, lagged).plus(at_start)

    def states(self, u: Array) -> list[tuple[State, Array | float]]:
        return [*super().states(u), (self._at_start(u), self.system.differential_rows)]

    def _at_start(self, u: Array) -> State:
        return self._state(self.start, self.base[: len(u)], u, self.difference)
