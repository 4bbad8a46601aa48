"""When an iteration is done. Nothing here is absolute: each field is measured against its own size."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from .._core.arguments import positive_number
from .._core.arrays import EPSILON, Array
from .._core.errors import VemError
from ..linalg.layout import Layout
from ..linalg.lowrank import SparsePlusLowRank
from ..linalg.method import Inverse

ROUNDING = 4 * EPSILON
NOISE = 16 * EPSILON  # of each term of an equation


class Tolerance:
    """Bounds the error of each field by `tol` times its size, or by rounding in the largest size that it has had.

    Attributes:
        peaks: The largest size that each field has had in an accepted state.
        noise: How far rounding in the equations can move each field.
    """

    def __init__(self, layout: Layout, tol: float) -> None:
        self.layout, self.tol = layout, tol
        self.peaks, self.noise = np.zeros((2, len(layout)))

    def remember(self, sizes: Array) -> None:
        """Note the sizes of the fields in an accepted state."""
        self.peaks = np.maximum(self.peaks, sizes)

    def calibrate(self, inverse: Inverse, matrix: SparsePlusLowRank, u: Array, stored: Array | None) -> None:
        """Find the `noise`, by solving for errors of the size of rounding in each term of the equations.

        A field that should be 0, as many multipliers are, is nothing but the noise that the other fields cause in it.
        So is a change that is lost in the rounding of the `stored` terms of the residual.
        """
        if len(self.layout) > 1 or stored is not None:
            terms = _magnitudes(matrix) @ np.abs(u) + (0 if stored is None else np.abs(stored))
            errors = NOISE * terms * np.random.default_rng(0).choice([-1, 1], (2, len(u)))
            self.noise = np.nan_to_num(
                np.max([self.layout.largest(inverse(each)) for each in errors], axis=0), posinf=0
            )

    def weights(self, sizes: Array) -> Array:
        """The weights with which fields of these sizes enter a norm."""
        sizes = np.maximum(sizes, self.noise / self.tol)
        return 1 / np.where(sizes > 0, sizes, 1)

    def allowed(self, sizes: Array) -> Array:
        """The error that fields of these sizes may have."""
        floor = np.maximum(ROUNDING * np.maximum(sizes, self.peaks), self.noise + 1e-300)
        return np.maximum(self.tol * sizes, floor)

    def excess(self, correction: Array, u: Array) -> Array:
        """For each field, a correction to `u` as a multiple of the error that is allowed."""
        return self.layout.largest(correction) / self.allowed(self.layout.largest(u))

    def is_rounding(self, residual: Array, matrix: SparsePlusLowRank, u: Array) -> bool:
        """Whether rounding in the terms of the equations could explain all of `residual`."""
        sizes = self.layout.spread(np.maximum(self.layout.largest(u), self.peaks))
        terms = _magnitudes(matrix) @ sizes + np.abs(matrix.left) @ (np.abs(matrix.right).T @ sizes)
        return bool((np.abs(residual) <= 1e3 * EPSILON * terms).all())


def _magnitudes(matrix: SparsePlusLowRank) -> sp.csr_array:
    """The sizes of the entries of the sparse part. SciPy's own `abs` would sort and copy the indices."""
    return sp.csr_array((np.abs(matrix.sparse.data), matrix.sparse.indices, matrix.sparse.indptr), matrix.shape)


def checked_tolerance(tol: float, name: str = "tol") -> float:
    """Return the user's relative tolerance, if it lies between 0 and 1."""
    if positive_number(tol, name) >= 1:
        raise VemError(f"{name} is a relative error, so it must be below 1, not {tol}.")
    return float(tol)
