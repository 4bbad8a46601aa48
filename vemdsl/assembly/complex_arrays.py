"""The vectors and matrices of real forms, as those of the complex forms that they stand for."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from .._core.arrays import Array
from .._core.errors import FormError
from ..linalg.lowrank import SparsePlusLowRank
from ..spaces.space import Space

AGREEMENT = 1e-10  # relative to the terms of a row


def joining(spaces: Sequence[Space]) -> sp.csr_array:
    """The matrix that takes a real vector of some fields to their complex values."""
    blocks = [sp.kron(sp.eye_array(each.num_dofs), [[1, 1j]] if each.is_complex else [[1 + 0j]]) for each in spaces]
    return sp.csr_array(sp.block_diag(blocks, format="csr"))


def complex_vector(vector: Array, spaces: Sequence[Space]) -> Array:
    """A real vector of some fields as it is, or if one of them is complex, with complex entries."""
    return joining(spaces) @ vector if any(space.is_complex for space in spaces) else vector


def complex_matrix(matrix: SparsePlusLowRank, tests: Sequence[Space], trials: Sequence[Space]) -> SparsePlusLowRank:
    """The matrix between complex vectors, which exists only if the form is linear over the complex numbers."""
    if not any(space.is_complex for space in (*tests, *trials)):
        return matrix
    rows, columns = joining(tests), joining(trials)
    real = sp.csr_array(columns.real, copy=True)
    real.eliminate_zeros()
    joined = SparsePlusLowRank(sp.csr_array(rows @ matrix.sparse @ real.T), rows @ matrix.left, real @ matrix.right)
    probe = np.random.default_rng(0).uniform(-1, 1, matrix.shape[1])
    terms = abs(matrix.sparse) @ np.ones(len(probe)) + np.abs(matrix.left) @ np.abs(matrix.right).sum(axis=0)
    if (
        np.abs(rows @ (matrix @ probe) - joined @ (columns @ probe)) > AGREEMENT * (abs(rows) @ terms + terms.mean())
    ).any():
        raise FormError(
            "The form has no complex matrix, because it holds conjugate, re, im or Abs of its trial function or of "
            "its unknown. Note that inner conjugates its second argument. solve takes such a form as it is."
        )
    return joined
