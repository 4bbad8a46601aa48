"""The one interface through which every linear system is solved."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from ..arrays import Array
from ..assembly.lowrank import SparsePlusLowRank
from .direct import Factorisation
from .fields import Fields

Inverse = Callable[[Array], Array]

SMALL = 3000  # unknowns; below it, a new factorisation costs less than iterating with an old one
REUSE_ITERATIONS = 8
REUSE_TOLERANCE = 1e-8


class LinearSolver:
    """Inverts a run of matrices that change little, keeping a factorisation for as long as it serves."""

    def __init__(self, fields: Fields) -> None:
        self._fields = fields
        self._kept: tuple[SparsePlusLowRank, Factorisation] | None = None

    def factorise(self, matrix: SparsePlusLowRank) -> Inverse:
        """An inverse that is cheap to apply many times."""
        if self._kept is None or not _are_equal(self._kept[0], matrix):
            self._kept = None  # free the old factors first
            self._kept = matrix, Factorisation(matrix, self._fields)
        return self._kept[1]

    def invert(self, matrix: SparsePlusLowRank) -> Inverse:
        """An inverse that will be applied once or twice."""

        def inverse(vector: Array) -> Array:
            if self._kept is not None and len(vector) > SMALL and not _are_equal(self._kept[0], matrix):
                solution = self._iterate(matrix, self._kept[1], vector)
                if solution is not None:
                    return solution
            return self.factorise(matrix)(vector)

        return inverse

    def _iterate(self, matrix: SparsePlusLowRank, old: Inverse, vector: Array) -> Array | None:
        first = old(vector)
        sizes = self._fields.largest(first)
        if not (np.isfinite(sizes).all() and sizes.all()):
            return None
        scale = self._fields.spread(sizes)
        operator = LinearOperator(matrix.shape, lambda v: old(matrix @ (scale * v)) / scale, dtype=float)
        solution, failed = gmres(operator, first / scale, rtol=REUSE_TOLERANCE, restart=REUSE_ITERATIONS, maxiter=1)
        return None if failed else scale * solution


def _are_equal(a: SparsePlusLowRank, b: SparsePlusLowRank) -> bool:
    pairs = (a.sparse.data, b.sparse.data), (a.sparse.indices, b.sparse.indices), (a.left, b.left), (a.right, b.right)
    return a is b or all(np.array_equal(*pair) for pair in pairs)
