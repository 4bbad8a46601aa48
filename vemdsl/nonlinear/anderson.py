"""The fast path for time steps: Anderson's acceleration of a preconditioner that is kept from step to step."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from .._core.arrays import Array
from .._core.log import log
from .._core.stats import note_fallback, timed
from ..linalg.layout import LongLayout
from ..linalg.lowrank import SparsePlusLowRank
from ..linalg.preconditioners import GOOD_RATE
from ..linalg.results import Reason, Result, returns_breakdowns
from ..linalg.solver import LinearSolver, Preconditioner
from ..systems.constraints import Constraints
from ..systems.equations import Equation, TrapezoidalEquation
from ..systems.system import System
from .memory import AndersonMemory, Linearisation
from .mixing import Mixer
from .tolerance import Tolerance

SAFETY = 2  # by which the next iteration may do worse than the last two did
MOST_ITERATIONS = 60
REBUILD_COST = 60  # of a preconditioner, in iterations
WIDEST_ROWS = 40  # entries; beyond, as on Voronoi polyhedra, the kernels are quicker than a product with the matrix
LONGEST_REST = 16  # solves that are left to slower iterations, after this one has failed again and again


class Anderson:
    """Solves a run of similar equations from good guesses, mostly with residuals alone. It gives up early.

    Attributes:
        memory: The counts by which it decides, which a checkpoint stores.
    """

    def __init__(self, tolerance: Tolerance, linear: LinearSolver) -> None:
        self._tolerance, self._linear = tolerance, linear
        self._kept: tuple[SparsePlusLowRank, Preconditioner] | None = None
        self._coefficients: list[Array] | None = None  # of the kept matrix, if the equations are linear
        self._is_strict = False  # whether a preconditioner that is only fair has failed
        self.memory = AndersonMemory()

    def takes_turn(self) -> bool:
        """Whether to try the next equation. After failures the iteration rests, and this counts the rest down."""
        self.memory = self.memory._replace(rest=self.memory.rest - 1)
        return self.memory.rest < 0

    def solve(self, equation: Equation, guess: Array) -> Result:
        """Solve the equation of a time step, from a close guess."""
        result = self._solve(equation, guess)
        if result.reason is Reason.EXACT:  # a state at rest says nothing of the preconditioner
            self.memory = self.memory._replace(failures=0)
        elif result.converged:
            fewest = min(self.memory.fewest, result.iterations)
            waste = self.memory.waste + max(result.iterations - fewest - 1, 0)
            self.memory = self.memory._replace(failures=0, fewest=fewest, waste=waste)
        else:
            failures = self.memory.failures
            self.memory = self.memory._replace(failures=failures + 1, rest=min(2**failures - 1, LONGEST_REST))
        return result

    def recall(self, memory: AndersonMemory, system: System, constraints: Constraints) -> None:
        """Take back the memory of an earlier run, and build its preconditioner again."""
        if (built := memory.built) is not None:
            time, *start = built.times
            kind = TrapezoidalEquation if start else Equation
            self._is_strict = built.is_strict
            self._rebuild(kind(system, constraints, time, built.shift, built.base, *start), built.u)
        self.memory = memory

    @returns_breakdowns
    def _solve(self, equation: Equation, guess: Array) -> Result:
        """Iterate with the kept preconditioner, then with a new one, then with a new one that must be good."""
        built = self.memory.built
        if built and self.memory.waste < REBUILD_COST and 0.7 < equation.shift / built.shift < 1.4:
            if (result := self._iterate(equation, guess)).converged:
                return result
            note_fallback(f"anderson {result.reason.value} with the preconditioner that it had kept")
        rate = self._rebuild(equation, guess)
        if (result := self._iterate(equation, guess)).converged or rate <= GOOD_RATE:
            return result
        note_fallback(f"anderson {result.reason.value} with a preconditioner that is only fair")
        self._is_strict = True
        self._rebuild(equation, guess)
        return self._iterate(equation, guess)

    def _rebuild(self, equation: Equation, u: Array) -> float:
        """Make a preconditioner for this equation at this state, and return its rate."""
        self._kept, self.memory = None, self.memory._replace(built=None, fewest=MOST_ITERATIONS, waste=0)
        matrix = equation.matrix(u)
        preconditioner = self._linear.precondition(matrix, self._is_strict)
        self._tolerance.calibrate(preconditioner.inverse, matrix, u, equation.earlier_terms(u))
        built = Linearisation(u, equation.base, equation.times, equation.shift, self._is_strict)
        self._kept, self.memory = (matrix, preconditioner), self.memory._replace(built=built)
        read = equation.coefficients(u) if matrix.sparse.nnz <= WIDEST_ROWS * len(u) else None
        self._coefficients = read and [array.copy() for array in read]
        return preconditioner.rate

    def _has_matrix_of(self, equation: Equation, u: Array) -> bool:
        """Whether the equation is linear with the kept matrix, which then gives the changes of its residual."""
        kept = self._coefficients
        return kept is not None and all(map(np.array_equal, kept, equation.coefficients(u) or ()))

    @cached_property
    def _mixer(self) -> Mixer:
        if not isinstance(layout := self._tolerance.layout.for_steps, LongLayout):
            return Mixer(layout)
        from .mixing_compiled import CompiledMixer  # which loads Numba

        return CompiledMixer(layout)

    @returns_breakdowns
    def _iterate(self, equation: Equation, u: Array) -> Result:
        assert self._kept is not None
        (matrix, preconditioner), tolerance, layout = self._kept, self._tolerance, equation.layout
        amplification = 1 / (1 - preconditioner.rate)  # how much larger than the defect an error may be
        mixer, errors, sizes, boundary = self._mixer, [], layout.largest(u), equation.constraints.held(u)
        allowed = tolerance.allowed(sizes).tolist()  # short lists are quicker than arrays
        residual = first_residual = equation.residual(u)
        guess, is_linear = u, self._has_matrix_of(equation, u)
        for iteration in range(1, MOST_ITERATIONS + 1):
            if iteration > 1 and is_linear:
                with timed("residuals"):
                    residual = first_residual + matrix @ (u - guess)
            elif iteration > 1:
                residual = equation.residual(u)
            with timed("linear solves"):
                defect = preconditioner.inverse(residual)
            defects = layout.largest(defect).tolist()
            if not any(defects):
                return Result(Reason.EXACT, u, iteration - 1)
            if iteration == 1:
                weights = tolerance.weights(np.maximum(sizes, defects))
                mixer.restart(weights / (weights * defects).max())
            if any(each > 1e-3 * size for each, size in zip(defects, sizes.tolist(), strict=True)):
                sizes = layout.largest(u - defect)
                allowed = tolerance.allowed(sizes).tolist()
            excess = [each / bound for each, bound in zip(defects, allowed, strict=True)]
            worst = max(excess)
            log.debug("anderson %d: the defect is %.3g times the tolerance", iteration, worst)
            if not math.isfinite(sum(excess)):
                break
            mixed, error = mixer.mix(u, defect)
            equation.constraints.impose(mixed, boundary)
            errors.append(error)
            if iteration > 1:
                # That is the error of u. The next iterate is better by about the rate of the last two iterations.
                gain = min(SAFETY * max(errors[-1] / errors[-2], errors[-2] / errors[-3]), 1) if iteration > 2 else 1
                if gain * max(amplification, mixer.amplification) * worst <= 1:
                    return Result(Reason.TOLERANCE, mixed, iteration)
                if errors[-1] > errors[-2] / 1.5 and tolerance.is_rounding(residual, matrix, u):
                    return Result(Reason.ROUNDING, u, iteration)
                if not errors[-1] <= 4 * min(errors) or min(errors[-4:]) > min(errors[:-4], default=np.inf) / 2:
                    break
            u = mixed
        return Result(Reason.STALLED, u, iteration, int(np.argmax(excess)))
