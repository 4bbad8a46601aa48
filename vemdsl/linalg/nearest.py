"""The eigenvalues of a pair of matrices that are nearest to a target. Matrices, target and results may be complex."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from .._core.arrays import Array
from .._core.errors import SolverError, VemError
from .._core.limits import check_memory
from .._core.log import log
from .eigenvalues import DENSE, INFINITE, MOST_SEARCHES, SAME, extended, finished, scale_of_lowest
from .factorisation import Factorisation
from .layout import Layout
from .lowrank import SparsePlusLowRank
from .method import Inverse


def nearest_eigenpairs(
    A: SparsePlusLowRank,
    M: SparsePlusLowRank,
    layout: Layout,
    count: int,
    dim: int,
    target: complex,
    rank: Callable[[Array], Array] | None = None,
) -> tuple[Array, Array]:
    """The `count` λ with A u = λ M u that are nearest to `target`, and their vectors as columns.

    With `rank`, they are instead the first by that key among those near the target. The search goes on beside the
    eigenvalues that it has found until the choice stays, so each copy of a repeated one is found.
    """
    size, wanted = A.shape[0], count + max(count // 2, 6)
    check_memory(48 * size * min(size, 2 * wanted), f"Finding {count} eigenvalues", "Ask for fewer.")
    scale = scale_of_lowest(A, M, dim)
    shift = (target if target.imag else target.real) - scale  # one that is an eigenvalue leaves the others no digits
    shifted = SparsePlusLowRank(
        sp.csr_array(A.sparse - shift * M.sparse), np.hstack([A.left, -shift * M.left]), np.hstack([A.right, M.right])
    )
    inverse, last = _inverse(shifted, layout), None
    basis = np.zeros((size, 0), shifted.dtype)

    def operator(vectors: Array) -> Array:
        return scale * np.column_stack([inverse(column) for column in (M @ vectors).T])

    for search in range(MOST_SEARCHES):
        is_dense = size <= max(DENSE, 2 * (wanted + basis.shape[1]) + 2)
        basis = np.eye(size, dtype=basis.dtype) if is_dense else extended(basis, operator, wanted, False, search)
        log.info("eigenvalues: search %d, at the shift %s", search + 1, shift)
        inverses, vectors = scipy.linalg.eig(basis.conj().T @ operator(basis))
        is_finite = np.abs(inverses) > INFINITE * np.abs(inverses).max()
        values = shift + scale / inverses[is_finite]
        if len(values) < count:
            raise VemError(f"count is {count}, but the problem has only {len(values)} eigenvalues. Refine the mesh.")
        keys = np.abs(values - target) if rank is None else rank(values)
        chosen = np.argsort(keys, kind="stable")[:count]
        gap = SAME * max(np.abs(values[chosen]).max(), 100 * SAME * scale)
        if is_dense or (last is not None and np.abs(keys[chosen] - last).max() <= gap):
            return finished(values[chosen], basis @ vectors[:, is_finite][:, chosen], M, shifted.dtype, gap, shift)
        last = keys[chosen]
    raise SolverError("Some copies of a repeated eigenvalue could not be found. Ask for fewer eigenvalues.")


def _inverse(matrix: SparsePlusLowRank, layout: Layout) -> Inverse:
    """The factors of a matrix. A complex one is factorised as a real one of twice its size."""
    if matrix.dtype.kind != "c":
        return Factorisation(matrix, layout)
    turn, whole = np.array([[0, -1], [1, 0]]), matrix.sparse
    sparse = sp.csr_array(sp.kron(whole.real, sp.eye_array(2)) + sp.kron(whole.imag, sp.csr_array(turn)))
    left, right = (
        np.kron(each.real, np.eye(2)) + np.kron(each.imag, turn) for each in (matrix.left, matrix.right.conj())
    )
    factors = Factorisation(SparsePlusLowRank(sparse, left, right), Layout((2 * layout.lengths).tolist()))
    return lambda vector: factors(np.ascontiguousarray(vector, complex).view(float)).copy().view(complex)
