"""Reaches a steady state that is far from the guess, by turning on the loads and the boundary values in steps.

From rest, that raises a flow's Reynolds number, and it loads a solid bit by bit.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

from .._core.arrays import Array
from .._core.log import log
from ..linalg.results import Reason, Result, returns_breakdowns
from ..systems.equations import Equation
from .newton import newton
from .task import Task
from .tolerance import Tolerance

FIRST_STEP, SHORTEST_STEP, MOST_STEPS = 1 / 8, 1 / 1000, 60  # on the way from s = 0 to 1
MOST_ITERATIONS, EASY = 7, 3  # of Newton's method in one step; after an easy step, the next is twice as long
ON_THE_WAY = 1e-3  # the tolerance before the last step


@dataclass(frozen=True)
class HomotopyEquation(Equation):
    """F(u) = offset."""

    offset: Array

    def whole_residual(self, u: Array) -> Array:
        return super().whole_residual(u) - self.offset


@returns_breakdowns
def continuation(task: Task) -> Result:
    """Follows the root of F(u) = (1 − s) F(origin) from s = 0 to 1, while the boundary values go the same way."""
    assert task.origin is not None
    equation, constraints, origin = task.equation, task.equation.constraints, task.origin
    loose = Tolerance(task.tolerance.layout, max(ON_THE_WAY, task.tolerance.tol))
    misfit, lift = (
        equation.whole_residual(origin),
        constraints.imposed(origin, constraints.values(equation.time)) - origin,
    )
    pull = constraints.impose(misfit + equation.whole_matrix(origin, lagged=False) @ lift)
    u, slope = origin, lift - task.linear.solve(equation.matrix(origin), pull).or_raise()
    reached, step, iterations = 0.0, FIRST_STEP, 0
    for attempts_left in reversed(range(MOST_STEPS)):
        goal = min(reached + step, 1.0) if attempts_left else 1.0
        eased = HomotopyEquation(equation.system, constraints, equation.time, 0.0, equation.base, (1 - goal) * misfit)
        corrector = Task(eased, u + (goal - reached) * slope, loose, task.linear)
        result = newton(corrector, most_iterations=MOST_ITERATIONS, least_damping=0.5)
        log.debug("continuation: at s = %.4g, newton %s", goal, result.reason.value)
        if not result.converged:
            step = (goal - reached) / 3
            if step < SHORTEST_STEP or not attempts_left:
                return Result(Reason.TURNING_POINT, u, iterations, result.field, reached) if reached else result
            continue
        u, slope, reached = result.vector, (result.vector - u) / (goal - reached), goal
        iterations += result.iterations
        step *= 2 if result.iterations <= EASY else 1
        if reached == 1:
            break
    result = newton(replace(task, start=constraints.imposed(u, constraints.values(equation.time))))
    return replace(result, iterations=iterations + result.iterations)
