"""The one interface through which every linear system is solved."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from ..arguments import one_of
from ..arrays import Array
from ..assembly.lowrank import SparsePlusLowRank
from ..spaces.space import Space
from ..timing import timed
from .direct import Factorisation
from .failures import Unconverged
from .fields import Fields
from .multigrid import Multigrid

Inverse = Callable[[Array], Array]

METHODS = ("auto", "direct", "amg")
LARGE = {2: 250_000, 3: 15_000}  # unknowns, by dimension, from which multigrid is tried first
SMALL = 3000  # unknowns; below it, a new factorisation costs less than iterating with an old one
REUSE_ITERATIONS = 8
REUSE_TOLERANCE = 1e-8
WORTH_INCOMPLETE = 12_000  # unknowns, from which incomplete factors repay loading their compiled code
SLOWEST_RATE = 0.7  # at which a preconditioner may reduce an error


class LinearSolver:
    """Inverts a run of matrices that change little, keeping a factorisation or a hierarchy while it serves."""

    def __init__(self, spaces: Sequence[Space], method: str = "auto") -> None:
        self.method = one_of(method, METHODS, "linear solver")
        self._spaces, self.fields = spaces, Fields([space.num_dofs for space in spaces])
        self._size = int(self.fields.offsets[-1])
        is_suited = self._size >= LARGE[spaces[0].mesh.dim] and all(each.element.suits_multigrid for each in spaces)
        self._iterates = method == "amg" or (method == "auto" and is_suited)
        self._factors: tuple[SparsePlusLowRank, Factorisation] | None = None
        self._hierarchy: Multigrid | None = None
        self._first_count = 0

    @timed("linear solves")
    def solve(self, matrix: SparsePlusLowRank, vector: Array, tol: float = 1e-8, exactly: bool = False) -> Array:
        """Raises `Singular` or `Unconverged` rather than return doubtful numbers.

        With `exactly`, a direct solve is never replaced by iterating with the factors of an earlier matrix.
        """
        if self._iterates:
            try:
                return self._by_multigrid(matrix, vector, tol)
            except Unconverged:
                if self.method == "amg":
                    raise
                self._iterates, self._hierarchy = False, None
        if self._factors is not None and self._size > SMALL and not exactly and not self._factors[0].equals(matrix):
            solution = self._by_old_factors(matrix, self._factors[1], vector)
            if solution is not None:
                return solution
        return self.factorise(matrix)(vector)

    @property
    def is_direct(self) -> bool:
        return not self._iterates

    def factorise(self, matrix: SparsePlusLowRank) -> Factorisation:
        if self._factors is None or not self._factors[0].equals(matrix):
            self._factors = None  # free the old ones first
            with timed("factorisations"):
                self._factors = matrix, Factorisation(matrix, self.fields)
        return self._factors[1]

    @timed("factorisations")
    def precondition(self, matrix: SparsePlusLowRank) -> tuple[Inverse, float]:
        """The cheapest approximate inverse that is good enough, and the factor by which it reduces an error."""
        if self.method == "auto" and self._size >= WORTH_INCOMPLETE:
            from .incomplete import IncompleteLU

            incomplete = IncompleteLU(matrix.sparse, self.fields)
            if (rate := _rate_of(incomplete, matrix)) < SLOWEST_RATE:
                return incomplete, rate
        if self._iterates and matrix.sparse.diagonal().all():
            self._hierarchy = Multigrid(matrix, self.fields, self._spaces)
            if (rate := _rate_of(self._hierarchy, matrix)) < SLOWEST_RATE:
                return self._hierarchy, rate
        if self.method == "amg":
            return lambda vector: self._by_multigrid(matrix, vector, 1e-3), 0.0
        return self.factorise(matrix), 0.0

    def _by_multigrid(self, matrix: SparsePlusLowRank, vector: Array, tol: float) -> Array:
        if self._hierarchy is not None and self._hierarchy.iterations <= 2 * self._first_count + 5:
            try:
                return self._hierarchy.solve(matrix, vector, tol)
            except Unconverged:
                pass
        self._hierarchy = Multigrid(matrix, self.fields, self._spaces)
        solution = self._hierarchy.solve(matrix, vector, tol)
        self._first_count = self._hierarchy.iterations
        return solution

    def _by_old_factors(self, matrix: SparsePlusLowRank, old: Inverse, vector: Array) -> Array | None:
        first = old(vector)
        sizes = self.fields.largest(first)
        if not (np.isfinite(sizes).all() and sizes.all()):
            return None
        scale = self.fields.spread(sizes)
        operator = LinearOperator(matrix.shape, lambda v: old(matrix @ (scale * v)) / scale, dtype=float)
        solution, failed = gmres(operator, first / scale, rtol=REUSE_TOLERANCE, restart=REUSE_ITERATIONS, maxiter=1)
        return None if failed else scale * solution


def _rate_of(inverse: Inverse, matrix: SparsePlusLowRank) -> float:
    """The factor by which one correction with `inverse` shrinks the most stubborn error, by power iteration."""
    error = np.random.default_rng(0).uniform(0, 1, matrix.shape[0])  # its mean is the smooth part, which is the slowest
    norms = []
    for _ in range(8):
        error -= inverse(matrix @ error)
        norms.append(float(np.linalg.norm(error)))
    return (norms[-1] / norms[-4]) ** (1 / 3) if norms[-4] else 0.0
