"""Sparse LU factorisation of a matrix that is sparse plus low rank, which refuses singular ones."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from ..arrays import Array
from ..assembly.lowrank import SparsePlusLowRank
from .failures import Singular
from .fields import Fields
from .scaling import equilibrate

SINGULAR = 1e14  # a scaled matrix whose inverse is larger than this leaves no digit that can be trusted


class Factorisation:
    """Calling it applies the inverse of the matrix."""

    def __init__(self, matrix: SparsePlusLowRank, fields: Fields) -> None:
        self._size = matrix.shape[0]
        self._rows, self._columns = equilibrate(matrix.sparse, fields)
        scaled = _bordered(
            sp.diags_array(self._rows) @ matrix.sparse @ sp.diags_array(self._columns),
            self._rows[:, None] * matrix.left,
            self._columns[:, None] * matrix.right,
        )
        try:
            self._lu = _lu(scaled)
        except RuntimeError:  # a pivot was exactly 0. Move off it, to find out which vector is to blame.
            self._lu = _lu(scaled + sp.eye_array(scaled.shape[0]) * (0.1 / SINGULAR))
            self._refuse_if_singular(fields, 0)
        self._refuse_if_singular(fields, SINGULAR)

    def __call__(self, vector: Array) -> Array:
        padded = np.zeros(self._lu.shape[0])
        np.multiply(self._rows, vector, out=padded[: self._size])
        return self._columns * self._lu.solve(padded)[: self._size]

    def _refuse_if_singular(self, fields: Fields, limit: float) -> None:
        """Two steps of inverse iteration give the size of the inverse, and the vector that it magnifies most."""
        vector = np.random.default_rng(0).uniform(0, 1, self._lu.shape[0])
        for transpose in "TN":
            vector = self._lu.solve(vector / np.abs(vector).max(), trans=transpose)
        if not np.abs(vector).max() < limit:
            null = np.nan_to_num(vector[: self._size])
            raise Singular(fields.field_at(int(np.abs(null).argmax())), self._columns * null)


def _bordered(sparse: sp.csr_array, left: Array, right: Array) -> sp.csr_array:
    """A sparse matrix with one more unknown for each product: the number `right.T @ u`."""
    kept = left.any(axis=0) & right.any(axis=0)
    if not kept.any():
        return sparse
    left, right = left[:, kept], right[:, kept]
    # The border's rows sum to 1, so their entries are too small to be taken as pivots, which would fill the factors.
    of_left, of_right = np.abs(left).max(axis=0), np.abs(right).sum(axis=0)
    coupling = np.maximum(of_left * of_right, 1)
    corner = sp.diags_array(-1 / coupling)
    return sp.block_array(
        [[sparse, sp.csr_array(left * of_right / coupling)], [sp.csr_array((right / of_right).T), corner]]
    )


def _lu(matrix: sp.sparray) -> sp.linalg.SuperLU:
    # Diagonal pivots keep the fill of a symmetric ordering. A threshold of 0 would be unstable on indefinite matrices.
    options = {"SymmetricMode": True}
    return splu(sp.csc_array(matrix), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=1e-3, options=options)
