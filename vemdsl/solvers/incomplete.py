"""Incomplete LU factors of each field's own block, with no fill.

In a short time step the mass matrix dominates. These factors then do nearly as well as exact ones, and cost a tenth.
"""

from __future__ import annotations

import numba
import numpy as np
import scipy.sparse as sp

from ..arrays import Array
from .fields import Fields

try:
    _jit = numba.njit(cache=True, nogil=True, error_model="numpy")
    _jit(lambda: None)
except RuntimeError:  # there is nowhere to write a cache
    _jit = numba.njit(nogil=True, error_model="numpy")


class IncompleteLU:
    """Calling it applies an approximate inverse. That may be poor, or not finite: test it before use."""

    def __init__(self, matrix: sp.csr_array, fields: Fields) -> None:
        blocks = sp.csr_array(sp.block_diag([matrix[each, each] for each in fields.slices], format="csr"))
        blocks.sort_indices()
        self._inverse_diagonal = _factorise(blocks.indptr, blocks.indices, blocks.data)
        upper = sp.diags_array(self._inverse_diagonal) @ sp.triu(blocks, 1, format="csr")
        upper.sort_indices()
        # Both triangles hold ratios, which have no units, so single precision is enough for them.
        self._triangles = [
            array.astype(kind)
            for part in (sp.tril(blocks, -1, format="csr"), upper)
            for array, kind in ((part.indptr, np.uint32), (part.indices, np.uint32), (part.data, np.float32))
        ]

    def __call__(self, vector: Array) -> Array:
        return _substitute(*self._triangles, self._inverse_diagonal, vector)


@_jit
def _factorise(starts: Array, columns: Array, entries: Array) -> Array:
    """Overwrite `entries` with L and U, and return the inverse of U's diagonal."""
    size = len(starts) - 1
    inverse_diagonal, position = np.full(size, np.inf), np.full(size, -1)
    for row in range(size):
        for entry in range(starts[row], starts[row + 1]):
            position[columns[entry]] = entry
        for entry in range(starts[row], starts[row + 1]):
            pivot = columns[entry]
            if pivot == row:
                inverse_diagonal[row] = 1 / entries[entry]
            if pivot >= row:
                break
            entries[entry] *= inverse_diagonal[pivot]
            for other in range(starts[pivot], starts[pivot + 1]):
                if columns[other] > pivot and position[columns[other]] >= 0:
                    entries[position[columns[other]]] -= entries[entry] * entries[other]
        for entry in range(starts[row], starts[row + 1]):
            position[columns[entry]] = -1
    return inverse_diagonal


@_jit
def _substitute(
    lower_starts: Array,
    lower_columns: Array,
    lower: Array,
    upper_starts: Array,
    upper_columns: Array,
    upper: Array,
    inverse_diagonal: Array,
    vector: Array,
) -> Array:
    solution = np.empty_like(vector)
    for row in range(len(vector)):
        total = vector[row]
        for entry in range(lower_starts[row], lower_starts[row + 1]):
            total -= lower[entry] * solution[lower_columns[entry]]
        solution[row] = total
    for row in range(len(vector) - 1, -1, -1):
        total = solution[row] * inverse_diagonal[row]
        for entry in range(upper_starts[row], upper_starts[row + 1]):
            total -= upper[entry] * solution[upper_columns[entry]]
        solution[row] = total
    return solution
