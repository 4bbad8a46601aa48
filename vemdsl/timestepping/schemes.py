"""Time schemes, which turn one step into equations. A new scheme is one more line in `SCHEMES`."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import ClassVar

import numpy as np

from .._core.arrays import Array
from .._core.errors import VemError
from ..nonlinear.solver import NonlinearSolver
from ..nonlinear.task import NonlinearResult
from ..systems.conservation import Earlier
from ..systems.constraints import Constraints
from ..systems.equations import Equation, TrapezoidalEquation
from ..systems.system import System
from .history import History

LARGEST_RATIO = 10  # of a step to the last; beyond it, the last is no guide


@dataclass(frozen=True)
class Step:
    """One step from the time `start` to `end`, and the means to solve its equations.

    Attributes:
        solved: The result of each stage so far.
    """

    system: System
    constraints: Constraints
    solver: NonlinearSolver
    history: History
    start: float
    end: float
    length: float
    solved: list[NonlinearResult] = field(default_factory=list)

    def stage(self, time: float, shift: float, base: Array, earlier: Iterable[Earlier] = ()) -> Equation:
        """The equation F(time, u, shift (u − base)) = 0. See `Equation`."""
        earlier = tuple(earlier)
        if self.system.conserved.are_present and not earlier and base is not self.history.latest:
            raise VemError(
                "This scheme cannot step Dt of a nonlinear quantity, as it does not list the earlier states in its "
                'base. Use another, such as "sdirk3".'
            )
        return Equation(self.system, self.constraints, time, shift, base, earlier=earlier)

    def solve(self, equation: Equation, boundary: Array | None = None, part: float = 1.0) -> NonlinearResult:
        """Solve for the state after `part` of the step. `boundary` replaces the Dirichlet values."""
        impose = self.imposer(equation.time, boundary)
        predict = partial(self.history.predict, part * self.length, self.system.stepped.for_steps)
        return self._noted(self.solver.solve_step(equation, impose(self.history.latest), lambda: impose(predict())))

    def sweep(self, equation: Equation, guess: Array) -> NonlinearResult:
        """Take one step of Picard's iteration from a guess at the end of the step."""
        return self._noted(self.solver.sweep(equation, self.imposer(self.end)(guess)))

    def imposer(self, time: float, boundary: Array | None = None) -> Callable[[Array], Array]:
        """A function that gives the unknowns in a state the Dirichlet values of a time, or those in `boundary`."""
        values, size = self.constraints.values(time) if boundary is None else boundary, self.system.layout.size
        return lambda u: self.constraints.imposed(u[:size], values)

    def _noted(self, result: NonlinearResult) -> NonlinearResult:
        if result.converged and self.system.velocities:
            result = replace(result, vector=result.equation.completed(result.vector))
        self.solved.append(result)
        return result


@dataclass(frozen=True, kw_only=True)
class Scheme(ABC):
    """A time scheme.

    Attributes:
        order: The order of convergence.
        multiplier_order: The order in an unknown that no equation gives directly, such as a pressure.
        error_constant: A step's error is about this times ‖u − p‖, for an extrapolation p of that order.
        needs_consistent_start: Whether the scheme fails to damp initial data that violate the constraints.
        is_multistep: Whether the scheme builds on states before the last.
    """

    order: int
    multiplier_order: int
    error_constant: float
    needs_consistent_start: bool = False
    is_multistep: ClassVar[bool] = False

    @abstractmethod
    def advance(self, step: Step) -> NonlinearResult:
        """The values at the end of the step with the iterations of all its stages, or the first stage's failure."""


@dataclass(frozen=True)
class RungeKutta(Scheme):
    """A diagonally implicit Runge–Kutta scheme that is stiffly accurate: its last stage is the new state."""

    tableau: tuple[tuple[float, ...], ...]

    def advance(self, step: Step) -> NonlinearResult:
        slopes: list[Array] = []
        iterations = 0
        states, unit = [(step.start, step.history.latest)], np.eye(len(self.tableau) + 1)
        shares = np.zeros_like(unit)  # of each state in each slope, times the length
        for row, boundary in zip(self.tableau, self._boundary_values(step), strict=True):
            base = sum((step.length * a * slope for a, slope in zip(row, slopes, strict=False)), step.history.latest)
            time = step.end if row is self.tableau[-1] else step.start + sum(row) * step.length
            weights = unit[0] + row[:-1] @ shares[: len(slopes)]
            earlier = (Earlier(weight, *state) for weight, state in zip(weights, states, strict=False))
            equation = step.stage(time, 1 / (row[-1] * step.length), base, earlier)
            if not (result := step.solve(equation, boundary, sum(row))).converged:
                return result
            u, iterations = result.vector, iterations + result.iterations
            shares[len(slopes)] = (unit[len(states)] - weights) / row[-1]
            states.append((time, u))
            slopes += [] if row is self.tableau[-1] else [equation.shift * (u - base)]
        return replace(result, iterations=iterations)

    def _boundary_values(self, step: Step) -> list[Array | None]:
        """The Dirichlet values of each stage, where they are not simply those of the stage's time.

        Inner stages are of low order, and exact values on them would cost the scheme its own order. So they get
        what the tableau makes of the slopes of the data, taken from a polynomial through its values.
        """
        if not step.constraints.varies or len(self.tableau) == 1:
            return [None] * len(self.tableau)
        nodes, powers = np.array([0, *map(sum, self.tableau)]), np.arange(len(self.tableau) + 1)
        data = np.array([step.constraints.values(step.start + node * step.length) for node in nodes])
        slopes = powers * nodes[1:, None] ** (powers - 1) @ np.linalg.solve(nodes[:, None] ** powers, data - data[0])
        return [*(data[0] + np.array(row) @ slopes[: len(row)] for row in self.tableau[:-1]), None]


@dataclass(frozen=True)
class Trapezoid(Scheme):
    """The trapezoidal rule, or the scheme of Crank and Nicolson."""

    def advance(self, step: Step) -> NonlinearResult:
        return step.solve(
            TrapezoidalEquation(
                step.system, step.constraints, step.end, 1 / step.length, step.history.latest, step.start
            )
        )


@dataclass(frozen=True)
class BackwardDifferences(Scheme):
    """BDF2, for steps of any length. With no earlier step to build on, it takes a step of backward Euler.

    If `is_semi_implicit`, nonlinear reactions and coefficients are extrapolated, and a step is one linear solve.
    """

    is_semi_implicit: bool = False
    is_multistep = True

    def advance(self, step: Step) -> NonlinearResult:
        history = step.history
        degree = int(len(history) > 1 and step.length <= LARGEST_RATIO * history.ages[1])
        shift = sum(1 / (step.length + age) for age in history.ages[: degree + 1])
        guess = history.extrapolate(step.length, degree)
        earlier, is_stored = [], step.system.conserved.are_present
        if is_stored and degree:
            age, weight = history.ages[1], (1 / shift - step.length) / history.ages[1]
            before = Earlier(weight, step.start - age, history.extrapolate(-age, 1))
            earlier = [Earlier(1 - weight, step.start, history.latest), before]
        equation = step.stage(step.end, shift, guess - history.differences[0] / shift if degree else guess, earlier)
        if is_stored or step.constraints.limits or not self.is_semi_implicit:  # one sweep would not keep to those
            return step.solve(equation)
        return step.sweep(equation, guess)


@dataclass(frozen=True)
class GeneralisedAlpha(Scheme):
    """The generalised α method, with the equations held at the end of the step, as Arnold and Brüls hold them.

    It carries the rate and an auxiliary rate, which lags. A step with neither to build on is taken by the `starter`.

    Attributes:
        spectral_radius: The factor by which each step damps the fastest modes.
    """

    starter: Scheme
    spectral_radius: float = 0.8
    is_multistep = True

    def advance(self, step: Step) -> NonlinearResult:
        history, radius = step.history, self.spectral_radius
        if step.constraints.limits and step.system.velocities:
            raise VemError('With Bounds and Dt(Dt(u)), "generalized-alpha" gains energy at each impact. Use "newmark".')
        if history.carried is None or step.length > LARGEST_RATIO * history.ages[1]:
            result = self.starter.advance(step)
            return replace(result, carried=np.array([_rate_of(result)] * 2)) if result.converged else result
        alpha_m, alpha_f = (3 - radius) / (2 + 2 * radius), 1 / (1 + radius)
        gamma, (rate, lagging) = 1 / 2 + alpha_m - alpha_f, history.carried
        lagging = rate + step.length / history.ages[1] * (lagging - rate)  # its lag is a part of the step
        known = ((1 - alpha_f) * rate - (1 - alpha_m) * lagging) / alpha_m  # of the new auxiliary rate
        base = history.latest + step.length * ((1 - gamma) * lagging + gamma * known)
        result = step.solve(step.stage(step.end, alpha_m / (alpha_f * gamma * step.length), base))
        if not result.converged:
            return result
        rate = _rate_of(result)
        return replace(result, carried=np.array([rate, known + alpha_f / alpha_m * rate]))


def _rate_of(stage: NonlinearResult) -> Array:
    return stage.equation.shift * (stage.vector - stage.equation.base)


# Alexander's L-stable method. Its diagonal is the middle root of 6γ³ − 18γ² + 9γ − 1.
_G = 0.43586652150845900
_SDIRK3 = ((_G,), ((1 - _G) / 2, _G), (-(6 * _G**2 - 16 * _G + 1) / 4, (6 * _G**2 - 20 * _G + 5) / 4, _G))

# The L-stable method of order 2, for where a scheme of that order cannot have its history.
_H = 1 - 0.5**0.5
ONE_STEP = "sdirk2", RungeKutta(((_H,), (1 - _H, _H)), order=2, multiplier_order=1, error_constant=1 / 25)

SCHEMES: dict[str, Scheme] = {
    "backward-euler": RungeKutta(((1.0,),), order=1, multiplier_order=1, error_constant=1 / 2),
    "crank-nicolson": Trapezoid(order=2, multiplier_order=1, error_constant=1 / 12, needs_consistent_start=True),
    "bdf2": BackwardDifferences(order=2, multiplier_order=2, error_constant=2 / 9),
    "sdirk3": RungeKutta(_SDIRK3, order=3, multiplier_order=1, error_constant=1 / 20),
    "imex": BackwardDifferences(
        is_semi_implicit=True, order=2, multiplier_order=2, error_constant=1 / 2, needs_consistent_start=True
    ),
}
# On the first-order form of an equation of second order, the trapezoidal rule is Newmark's average acceleration.
SCHEMES["newmark"] = SCHEMES["crank-nicolson"]
SCHEMES["generalized-alpha"] = GeneralisedAlpha(SCHEMES["sdirk3"], order=2, multiplier_order=2, error_constant=1 / 10)
