"""What a nonlinear iteration is given, and what it gives back."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from .._core.arrays import Array
from ..linalg.results import Result
from ..linalg.solver import LinearSolver
from ..systems.equations import Equation
from .anderson import Anderson
from .tolerance import Tolerance


@dataclass(frozen=True)
class Task:
    """An equation, with guesses at its root and the means to solve it.

    Attributes:
        start: A safe guess, which has the boundary values. In a time step it is the last state.
        predict: In a time step, gives a closer guess by extrapolation, which is not as safe.
        anderson: In a time step, the iteration that keeps its preconditioner from one step to the next.
        origin: In a steady problem, the state from which continuation may set out.
    """

    equation: Equation
    start: Array
    tolerance: Tolerance
    linear: LinearSolver
    predict: Callable[[], Array] | None = None
    anderson: Anderson | None = None
    origin: Array | None = None


@dataclass(frozen=True, kw_only=True)
class NonlinearResult(Result):
    """A result with the equation that it belongs to, from which a failure can be explained.

    Attributes:
        carried: The vectors that a time scheme wants back in the next step's history.
    """

    equation: Equation
    carried: Array | None = None

    @classmethod
    def of(cls, result: Result, equation: Equation) -> NonlinearResult:
        return cls(**vars(result), equation=equation)
