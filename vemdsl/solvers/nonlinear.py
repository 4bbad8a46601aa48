"""Chooses the nonlinear iteration, and falls back from one to the next."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from ..arrays import Array
from .anderson import Accelerated
from .failures import Failure
from .fields import Fields
from .linear import LinearSolver
from .newton import newton, picard
from .system import Equation
from .tolerance import Tolerance

Iteration = Callable[[Equation, Array, Tolerance, LinearSolver], tuple[Array, int]]

METHODS: dict[str, tuple[Iteration, ...]] = {
    "auto": (newton, partial(newton, line_search=False), picard),
    "newton": (newton,),
    "picard": (picard,),
}


class NonlinearSolver:
    """Solves the equations of one run."""

    def __init__(self, fields: Fields, method: str, tol: float, expected_steps: float = 0) -> None:
        self.method = method
        self.tolerance, self._linear = Tolerance(fields, tol), LinearSolver(fields)
        is_fast = method == "auto" and expected_steps
        self._accelerated = Accelerated(self.tolerance, self._linear, expected_steps) if is_fast else None
        self._failures = self._rest = 0

    def solve(self, equation: Equation, start: Array, predict: Callable[[], Array] | None = None) -> tuple[Array, int]:
        """The solution and the number of iterations. `start` is a safe guess, and `predict` gives a close one."""
        self.tolerance.remember(start)
        failures = []
        with np.errstate(all="ignore"):  # every result is checked
            self._rest -= 1
            if self._accelerated is not None and self._rest < 0:
                try:
                    result = self._accelerated.solve(equation, predict() if predict else start)
                except Failure:
                    self._failures += 1
                    self._rest = min(2 ** (self._failures - 1) - 1, 16)  # steps to leave to the slower iterations
                else:
                    self._failures = 0
                    return result
            for iteration in METHODS[self.method]:
                try:
                    return iteration(equation, start, self.tolerance, self._linear)
                except Failure as failure:
                    failures.append(failure)
        raise failures[0]
