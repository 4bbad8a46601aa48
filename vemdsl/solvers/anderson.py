"""The fast path for time steps: Anderson's acceleration of a preconditioner that is kept from step to step."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..arrays import Array
from ..assembly.lowrank import SparsePlusLowRank
from .boundary import Constraints
from .equations import Averaged, Equation
from .failures import Failure, Stalled
from .linear import Inverse, LinearSolver
from .system import System
from .tolerance import Tolerance

DEPTH = 8  # iterates that are mixed
MOST_ITERATIONS = 40
REBUILD_COST = 60  # in iterations


class Mixer:
    """Combines the last few iterates of u ← u − defect so that their defects cancel as far as they can.

    Attributes:
        amplification: The most that u has moved for a given change in the defect. The error is about this multiple
            of the defect, even if the preconditioner is stale.
    """

    def __init__(self, size: int) -> None:
        self._steps, self._changes = np.empty((2, DEPTH, size))
        self.restart(np.ones(size))

    def restart(self, weights: Array) -> None:
        self._weights, self._gram = weights, np.zeros((DEPTH, DEPTH))
        self._count, self.amplification = 0, 0.0
        self._last: tuple[Array, Array, Array] | None = None

    def mix(self, u: Array, defect: Array) -> tuple[Array, float]:
        """The next iterate, and the weighted length of `defect`."""
        image, defect = u - defect, defect * self._weights
        last, self._last = self._last, (u, image, defect)
        if last is None:
            return image, float(np.linalg.norm(defect))
        slot, self._count = self._count % DEPTH, self._count + 1
        used = slice(min(self._count, DEPTH))
        np.subtract(image, last[1], out=self._steps[slot])
        np.subtract(defect, last[2], out=self._changes[slot])
        self._gram[slot, used] = self._gram[used, slot] = self._changes[used] @ self._changes[slot]
        lengths = np.sqrt(self._gram.diagonal()[used]).clip(min=1e-150)
        self.amplification = max(self.amplification, np.linalg.norm((u - last[0]) * self._weights) / lengths[slot])
        normal = self._gram[used, used] / np.outer(lengths, lengths)
        if not np.isfinite(normal).all():
            return image, np.inf
        mixing = np.linalg.lstsq(normal, self._changes[used] @ defect / lengths, rcond=1e-12)[0] / lengths
        return image - mixing @ self._steps[used], float(np.linalg.norm(defect))


class Accelerated:
    """Solves a run of similar equations from good guesses, mostly with residuals alone."""

    def __init__(self, tolerance: Tolerance, linear: LinearSolver) -> None:
        self._tolerance, self._linear = tolerance, linear
        size = int(tolerance.fields.offsets[-1])
        self._built: dict[str, Any] = {}  # the equation and the state that the preconditioner was built for
        self._kept: tuple[SparsePlusLowRank, Inverse] | None = None
        self._shift = 0.0
        self._amplification = 1.0  # how much larger than the preconditioned residual an error may be
        self._fewest, self._waste = MOST_ITERATIONS, 0
        self._mixer = Mixer(size)

    def solve(self, equation: Equation, guess: Array) -> tuple[Array, int]:
        """The solution and the number of iterations. Raises a `Failure` early if this is not working."""
        if self._kept is not None and self._waste < REBUILD_COST and 0.7 < equation.shift / self._shift < 1.4:
            try:
                return self._iterate(equation, guess)
            except Failure:
                pass
        self._rebuild(equation, guess)
        return self._iterate(equation, guess)

    def memory(self) -> dict[str, Any]:
        return self._built | {"fewest": self._fewest, "waste": self._waste} if self._kept else {}

    def recall(self, memory: Mapping[str, Any], system: System, constraints: Constraints) -> None:
        time, *start = memory["built_times"].tolist()
        equation = (Averaged if start else Equation)(
            system, constraints, time, memory["shift"], memory["built_base"], *start
        )
        self._rebuild(equation, memory["built_at"])
        self._fewest, self._waste = memory["fewest"], memory["waste"]

    def _rebuild(self, equation: Equation, u: Array) -> None:
        self._kept, self._shift, self._fewest, self._waste = None, equation.shift, MOST_ITERATIONS, 0
        matrix = equation.matrix(u)
        inverse, rate = self._linear.precondition(matrix)
        self._kept, self._amplification = (matrix, inverse), 1 / (1 - rate)
        self._built = {
            "built_at": u,
            "built_base": equation.base,
            "built_times": np.array(equation.times),
            "shift": equation.shift,
        }

    def _iterate(self, equation: Equation, u: Array) -> tuple[Array, int]:
        assert self._kept is not None
        (matrix, inverse), tolerance, fields = self._kept, self._tolerance, self._tolerance.fields
        mixer, errors = self._mixer, []
        for iteration in range(1, MOST_ITERATIONS + 1):
            residual = equation.residual(u)
            defect = inverse(residual)
            sizes, defects = fields.largest(u - defect), fields.largest(defect)
            if not defects.any():
                return u, iteration - 1
            if iteration == 1:
                scales = np.maximum(sizes, fields.largest(u))
                mixer.restart(fields.spread(1 / np.where(scales > 0, scales, 1)))
            excess = defects / tolerance.allowed(sizes)
            if not np.isfinite(excess).all():
                break
            mixed, error = mixer.mix(u, defect)
            errors.append(error)
            if iteration > 1:
                if max(self._amplification, mixer.amplification) * excess.max() <= 1:
                    return self._done(mixed, iteration)
                if errors[-1] > errors[-2] / 1.5 and tolerance.is_rounding(residual, matrix, u):
                    return self._done(u, iteration)
                if errors[-1] > 4 * min(errors) or min(errors[-4:]) > min(errors[:-4], default=np.inf) / 2:
                    break
            u = mixed
        raise Stalled(int(excess.argmax()), u)

    def _done(self, u: Array, iterations: int) -> tuple[Array, int]:
        self._fewest = min(self._fewest, iterations)
        self._waste += max(iterations - self._fewest - 1, 0)
        return u, iterations
