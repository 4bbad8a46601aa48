"""When an iteration is done. Nothing here is absolute: each field is measured against its own size."""

from __future__ import annotations

import numpy as np

from ..arrays import EPSILON, Array
from ..assembly.lowrank import SparsePlusLowRank
from .fields import Fields

ROUNDING = 4 * EPSILON


class Tolerance:
    """Bounds the error of each field by `tol` times its size, or by rounding in the largest size that it has had."""

    def __init__(self, fields: Fields, tol: float) -> None:
        self.fields, self.tol = fields, tol
        self.peaks = np.zeros(len(fields))

    def remember(self, u: Array) -> None:
        """Note the sizes of an accepted state."""
        self.peaks = np.maximum(self.peaks, self.fields.largest(u))

    def allowed(self, sizes: Array) -> Array:
        """The error that fields of these sizes may have."""
        return np.maximum(np.maximum(self.tol * sizes, ROUNDING * np.maximum(sizes, self.peaks)), 1e-300)

    def excess(self, correction: Array, u: Array) -> Array:
        """For each field, a correction to `u` as a multiple of the error that is allowed."""
        return self.fields.largest(correction) / self.allowed(self.fields.largest(u))

    def is_rounding(self, residual: Array, matrix: SparsePlusLowRank, u: Array) -> bool:
        """Whether rounding in the terms of the equations could explain all of `residual`."""
        sizes = self.fields.spread(np.maximum(self.fields.largest(u), self.peaks))
        terms = abs(matrix.sparse) @ sizes + np.abs(matrix.left) @ (np.abs(matrix.right).T @ sizes)
        return bool((np.abs(residual) <= 1e3 * EPSILON * terms).all())
