"""The fast path for time steps: Anderson's acceleration of a preconditioner that is kept from step to step."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..assembly.lowrank import SparsePlusLowRank
from .failures import Failure, Stalled
from .linear import Inverse, LinearSolver
from .system import Equation
from .tolerance import Tolerance

DEPTH = 8  # iterates that are mixed
MOST_ITERATIONS = 40
REBUILD_COST = 60  # in iterations
WORTH_INCOMPLETE = 5_000, 2_000_000  # unknowns, and unknowns times steps, from which it repays compiling
SLOWEST_RATE = 0.7  # at which incomplete factors may reduce an error


class Accelerated:
    """Solves a run of similar equations from good guesses, mostly with residuals alone."""

    def __init__(self, tolerance: Tolerance, linear: LinearSolver, expected_steps: float) -> None:
        self._tolerance, self._linear = tolerance, linear
        size = int(tolerance.fields.offsets[-1])
        self._tries_incomplete = size >= WORTH_INCOMPLETE[0] and size * expected_steps >= WORTH_INCOMPLETE[1]
        self._kept: tuple[SparsePlusLowRank, Inverse] | None = None
        self._shift = 0.0
        self._amplification = 1.0  # how much larger than the preconditioned residual an error may be
        self._fewest, self._waste = MOST_ITERATIONS, 0
        self._steps, self._changes = np.empty((2, DEPTH, size))

    def solve(self, equation: Equation, guess: Array) -> tuple[Array, int]:
        """The solution and the number of iterations. Raises a `Failure` early if this is not working."""
        if self._kept is not None and self._waste < REBUILD_COST and 0.7 < equation.shift / self._shift < 1.4:
            try:
                return self._iterate(equation, guess)
            except Failure:
                pass
        self._rebuild(equation, guess)
        return self._iterate(equation, guess)

    def _rebuild(self, equation: Equation, u: Array) -> None:
        self._kept, self._shift, self._fewest, self._waste = None, equation.shift, MOST_ITERATIONS, 0
        matrix = equation.matrix(u)
        if self._tries_incomplete:
            from .incomplete import IncompleteLU

            inverse = IncompleteLU(matrix.sparse, self._tolerance.fields)
            rate = _rate_of(inverse, matrix)
            if rate < SLOWEST_RATE:
                self._kept, self._amplification = (matrix, inverse), 1 / (1 - rate)
                return
        self._kept, self._amplification = (matrix, self._linear.factorise(matrix)), 1.0

    def _iterate(self, equation: Equation, u: Array) -> tuple[Array, int]:
        assert self._kept is not None
        (matrix, inverse), tolerance, fields = self._kept, self._tolerance, self._tolerance.fields
        steps, changes, gram = self._steps, self._changes, np.zeros((DEPTH, DEPTH))
        amplification, errors = self._amplification, []
        for iteration in range(MOST_ITERATIONS):
            residual = equation.residual(u)
            defect = inverse(residual)
            image = u - defect
            sizes, defects = fields.largest(image), fields.largest(defect)
            if not defects.any():
                return u, iteration
            if iteration == 0:
                scales = np.maximum(sizes, fields.largest(u))
                weights = fields.spread(1 / np.where(scales > 0, scales, 1))
            excess = defects / tolerance.allowed(sizes)
            errors.append(float(np.linalg.norm(defect := defect * weights)))
            if not np.isfinite(errors[-1]):
                break
            mixed = image
            if iteration:
                slot, count = (iteration - 1) % DEPTH, min(iteration, DEPTH)
                np.subtract(image, last_image, out=steps[slot])
                np.subtract(defect, last_defect, out=changes[slot])
                gram[slot, :count] = gram[:count, slot] = changes[:count] @ changes[slot]
                lengths = np.sqrt(gram.diagonal()[:count])
                if lengths[slot] > 0:
                    # The last step shows how far u moves for a given change in the defect, even if the matrix is stale.
                    amplification = max(amplification, float(np.linalg.norm((u - last_u) * weights) / lengths[slot]))
                    normal = gram[:count, :count] / np.outer(lengths, lengths)
                    mixing = np.linalg.lstsq(normal, changes[:count] @ defect / lengths, rcond=1e-12)[0] / lengths
                    mixed = image - mixing @ steps[:count]
                    if amplification * excess.max() <= 1:
                        return self._done(mixed, iteration + 1)
                if errors[-1] > errors[-2] / 1.5 and tolerance.is_rounding(residual, matrix, u):
                    return self._done(u, iteration + 1)
                if (
                    lengths[slot] == 0
                    or errors[-1] > 4 * min(errors)
                    or min(errors[-4:]) > min(errors[:-4], default=np.inf) / 2
                ):
                    break
            last_u, last_image, last_defect, u = u, image, defect, mixed
        raise Stalled(int(excess.argmax()), u)

    def _done(self, u: Array, iterations: int) -> tuple[Array, int]:
        self._fewest = min(self._fewest, iterations)
        self._waste += max(iterations - self._fewest - 1, 0)
        return u, iterations


def _rate_of(inverse: Inverse, matrix: SparsePlusLowRank) -> float:
    """The factor by which one correction with `inverse` shrinks the most stubborn error, by power iteration."""
    error = np.random.default_rng(0).uniform(0, 1, matrix.shape[0])  # its mean is the smooth part, which is the slowest
    norms = []
    for _ in range(8):
        error -= inverse(matrix @ error)
        norms.append(float(np.linalg.norm(error)))
    return (norms[-1] / norms[-4]) ** (1 / 3) if norms[-4] else 0.0
