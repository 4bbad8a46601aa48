"""The ways to give a guess at a steady state its boundary values."""

from __future__ import annotations

from .._core.arrays import Array
from ..linalg.results import Reason, Result, returns_breakdowns
from ..linalg.solver import LinearSolver
from ..systems.equations import Equation


def set_boundary_values(equation: Equation, guess: Array, linear: LinearSolver) -> Result:
    """Change only the entries that the conditions fix."""
    return Result(Reason.EXACT, equation.constraints.imposed(guess, equation.constraints.values(equation.time)))


@returns_breakdowns
def spread_boundary_values(equation: Equation, guess: Array, linear: LinearSolver) -> Result:
    """Carry the change inwards by the Jacobian. Values that are merely set leave a layer that can invert cells."""
    imposed = set_boundary_values(equation, guess, linear).vector
    pull = equation.constraints.impose(equation.whole_matrix(guess, lagged=False) @ (imposed - guess))
    return Result(Reason.EXACT, imposed - linear.solve(equation.matrix(guess), pull).or_raise())
