"""The ladders of nonlinear iterations, and the solver that climbs them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._core.arguments import one_of
from .._core.arrays import Array
from .._core.log import log
from .._core.stats import note_fallback, note_use
from ..linalg.results import Reason, Result
from ..linalg.solver import LinearSolver
from ..systems.constraints import Constraints
from ..systems.equations import Equation
from ..systems.system import System
from .active_set import within_bounds
from .anderson import Anderson
from .continuation import continuation
from .memory import Memory
from .newton import newton, relaxed_newton, undamped_newton
from .picard import picard, picard_sweep
from .starts import set_boundary_values, spread_boundary_values
from .task import NonlinearResult, Task
from .tolerance import Tolerance, checked_tolerance


class Rung(NamedTuple):
    """An iteration in a ladder. It is passed over for a task that it does not apply to."""

    name: str
    solve: Callable[[Task], Result]
    applies: Callable[[Task], bool] = lambda task: True


def _anderson(task: Task) -> Result:
    assert task.anderson is not None and task.predict is not None
    return task.anderson.solve(task.equation, task.predict())


ANDERSON = Rung("anderson", _anderson, lambda task: task.anderson is not None and task.anderson.takes_turn())
NEWTON = Rung("newton", newton)
CONTINUATION = Rung("continuation", continuation, lambda task: task.origin is not None)
PICARD = Rung("picard", picard)

# What each value of `nonlinear=` tries, in order. Anderson's iteration is for time steps, and continuation is not.
NONLINEAR_LADDERS: dict[str, Sequence[Rung]] = {
    "auto": [
        ANDERSON,
        NEWTON,
        CONTINUATION,
        Rung("undamped newton", undamped_newton),
        Rung("relaxed newton", relaxed_newton),
        PICARD,
    ],
    "newton": [NEWTON, CONTINUATION],
    "picard": [PICARD],
}

# A steady solve climbs its ladder from each of these, if the guess lacks the boundary values.
STEADY_STARTS = [spread_boundary_values, set_boundary_values]


class NonlinearSolver:
    """Solves the equations of one run, each by the first iteration of a ladder that converges."""

    def __init__(self, linear: LinearSolver, method: str, tol: float) -> None:
        self.method, self.linear = one_of(method, NONLINEAR_LADDERS, "nonlinear iteration"), linear
        self.tolerance = Tolerance(linear.layout, checked_tolerance(tol))
        self._anderson = Anderson(self.tolerance, linear)

    def solve_step(self, equation: Equation, start: Array, predict: Callable[[], Array]) -> NonlinearResult:
        """Solve the equation of a time step or of one of its stages. The guesses are those of a `Task`."""
        if equation.constraints.limits is None:
            return self.solve_stage(equation, start, predict)

        def solve(held: Equation, guess: Array) -> NonlinearResult:
            return self.solve_stage(held, guess, predict, held.constraints is equation.constraints)

        return within_bounds(solve, equation, start, self.tolerance)

    def solve_stage(
        self, equation: Equation, start: Array, predict: Callable[[], Array], is_plain: bool = True
    ) -> NonlinearResult:
        """`solve_step` with no regard to bounds. The kept preconditioner serves only if no entry is held at one."""
        task = Task(equation, start, self.tolerance, self.linear, predict, self._anderson if is_plain else None)
        return NonlinearResult.of(self._climb(task), equation)

    def solve_steady(self, equation: Equation, guess: Array) -> NonlinearResult:
        """Solve a steady equation, from a guess that need not have the boundary values."""
        if (limits := equation.constraints.limits) is None:
            return self._solve_steady(equation, guess)
        limits.clipped(set_boundary_values(equation, guess, self.linear).vector, equation.time)  # refuses a conflict
        return within_bounds(self._solve_steady, equation, guess, self.tolerance)

    def _solve_steady(self, equation: Equation, guess: Array) -> NonlinearResult:
        failures: list[Result] = []
        fits = np.array_equal(set_boundary_values(equation, guess, self.linear).vector, guess)
        for make_start in [set_boundary_values] if fits else STEADY_STARTS:
            if failures:
                note_fallback("the start with the boundary values spread inwards failed")
            result = make_start(equation, guess, self.linear)
            if result.converged:
                origin = None if failures else guess
                result = self._climb(Task(equation, result.vector, self.tolerance, self.linear, origin=origin))
            if result.converged:
                return NonlinearResult.of(result, equation)
            failures.append(result)
            if result.reason is Reason.TURNING_POINT:
                break
        return NonlinearResult.of(failures[0], equation)

    def sweep(self, equation: Equation, guess: Array) -> NonlinearResult:
        """Take one step of Picard's iteration from an extrapolated guess, as a semi-implicit scheme does."""
        note_use("nonlinear", "one picard sweep")
        return NonlinearResult.of(picard_sweep(Task(equation, guess, self.tolerance, self.linear)), equation)

    def memory(self) -> Memory:
        """What the solver has learnt. A run that resumes with it takes the same iterations, to the same digits."""
        return Memory(self.tolerance.peaks, self.tolerance.noise, self._anderson.memory)

    def recall(self, memory: Memory, system: System, constraints: Constraints) -> None:
        """Take back what `memory` gave in an earlier run."""
        self.tolerance.peaks = memory.peaks
        if ANDERSON in NONLINEAR_LADDERS[self.method]:
            self._anderson.recall(memory.anderson, system, constraints)
        if memory.noise is not None:
            self.tolerance.noise = memory.noise

    def _climb(self, task: Task) -> Result:
        """The result of the first iteration that converges, or else the failure that says the most."""
        self.tolerance.remember(task.equation.layout.largest(task.start))
        failures: list[tuple[Rung, Result]] = []
        for rung in (rung for rung in NONLINEAR_LADDERS[self.method] if rung.applies(task)):
            for failed, result in failures[-1:]:
                note_fallback(f"{failed.name} {result.reason.value}")
            note_use("nonlinear", rung.name)
            result = rung.solve(task)
            log.debug("nonlinear: %s %s, after %d iterations", rung.name, result.reason.value, result.iterations)
            if result.converged:
                return result
            failures.append((rung, result))
        # Anderson's iteration gives up early, so its failure is not reported.
        telling = [result for rung, result in failures if rung is not ANDERSON]
        return next((result for result in telling if result.reason is Reason.TURNING_POINT), telling[0])
