"""The matrices of nonlocal forms."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from .._core.arrays import Array

PIECE = 2**18  # entries that are worked on at once, so that no temporary array is as large as a matrix


class SparsePlusLowRank(LinearOperator):
    """The matrix `sparse + left @ right.T`, which is never formed unless asked for.

    Attributes:
        sparse: A CSR array.
        left, right: One column for each `integral` that depends on the unknowns.
    """

    def __init__(self, sparse: sp.csr_array, left: Array, right: Array) -> None:
        super().__init__(np.result_type(float, sparse.dtype, left.dtype), sparse.shape)
        self.sparse, self.left, self.right = sparse, left, right

    @property
    def rank(self) -> int:
        return self.left.shape[1]

    def is_finite(self) -> bool:
        return all(np.isfinite(part).all() for part in (self.sparse.data, self.left, self.right))

    def equals(self, other: SparsePlusLowRank) -> bool:
        mine, theirs = ((m.sparse.data, m.sparse.indices, m.left, m.right) for m in (self, other))
        return self is other or all(map(np.array_equal, mine, theirs))

    def plus(self, other: SparsePlusLowRank) -> SparsePlusLowRank:
        left, right = np.hstack([self.left, other.left]), np.hstack([self.right, other.right])
        return SparsePlusLowRank(self.sparse + other.sparse, left, right)

    def scaled(self, rows: Array, columns: Array, noise: float = 0) -> SparsePlusLowRank:
        """The matrix with each row and each column multiplied by a number. Entries below `noise` are then dropped."""
        old = self.sparse
        entries = np.empty(old.nnz)
        for place in row_pieces(old):
            starts = old.indptr[place.start : place.stop + 1]
            piece = slice(starts[0], starts[-1])
            entries[piece] = (
                old.data[piece] * np.repeat(rows[place], np.diff(starts)) * columns.take(old.indices[piece])
            )
            if noise:
                entries[piece] *= np.abs(entries[piece]) > noise
        sparse = sp.csr_array((entries, old.indices, old.indptr), old.shape)
        return SparsePlusLowRank(sparse, rows[:, None] * self.left, columns[:, None] * self.right).without_zeros(True)

    def without_zeros(self, overwrite: bool = False) -> SparsePlusLowRank:
        """The matrix with no zeros stored. With `overwrite` its entries are used up, but never its indices."""
        old = self.sparse
        if old.data.all():
            return self
        sparse = sp.csr_array(
            (old.data if overwrite else old.data.copy(), old.indices.copy(), old.indptr.copy()), old.shape
        )
        sparse.eliminate_zeros()
        return SparsePlusLowRank(sparse, self.left, self.right)

    def is_symmetric(self, rows: Array, columns: Array) -> bool:
        """Whether the matrix is symmetric up to rounding, once these factors have scaled its entries to about 1."""
        first, second = np.random.default_rng(0).uniform(-1, 1, (2, len(rows)))
        difference = (rows * first) @ (self @ (columns * second)) - (rows * second) @ (self @ (columns * first))
        return bool(abs(difference) < 3e-13 * len(rows) ** 0.5)

    def is_rounding(self, residual: Array, solution: Array, part: float) -> bool:
        """Whether each row of a residual is at most a `part` of the terms that the solution puts in that row."""
        sizes = np.abs(solution)
        terms = np.concatenate([abs(rows_of(self.sparse, place)) @ sizes for place in row_pieces(self.sparse)])
        return bool((np.abs(residual) <= part * (terms + np.abs(self.left) @ (sizes @ np.abs(self.right)))).all())

    def entries_added(self) -> int:
        """At most how many entries the products fill."""
        return int(np.count_nonzero(self.left, axis=0) @ np.count_nonzero(self.right, axis=0))

    def tocsr(self) -> sp.csr_array:
        """The whole matrix in CSR format, however many entries the products fill."""
        return (
            (self.sparse + sp.csr_array(self.left) @ sp.csr_array(self.right.T)).tocsr() if self.rank else self.sparse
        )

    def toarray(self) -> Array:
        return self.sparse.toarray() + self.left @ self.right.T

    def _matmat(self, vectors: Array) -> Array:
        product = self.sparse @ vectors
        return product + self.left @ (self.right.T @ vectors) if self.rank else product

    _matvec = _matmat

    def _transpose(self) -> SparsePlusLowRank:
        return SparsePlusLowRank(self.sparse.T.tocsr(), self.right, self.left)

    def _adjoint(self) -> SparsePlusLowRank:
        return SparsePlusLowRank(self.sparse.conj().T.tocsr(), self.right.conj(), self.left.conj())


def row_pieces(matrix: sp.csr_array, multiple: int = 1) -> list[slice]:
    """Runs of rows that hold about `PIECE` entries each, and whose lengths are multiples of a number."""
    size = matrix.shape[0]
    step = multiple * max(PIECE * size // (multiple * max(matrix.nnz, 1)), 1)
    return [slice(first, min(first + step, size)) for first in range(0, size, step)]


def rows_of(matrix: sp.sparray, place: slice) -> sp.sparray:
    """A run of rows of a CSR or a BSR array. SciPy's own slices are slower, and it has none of blocks."""
    height = matrix.blocksize[0] if matrix.format == "bsr" else 1
    starts = matrix.indptr[place.start // height : place.stop // height + 1]
    piece, shape = slice(starts[0], starts[-1]), (place.stop - place.start, matrix.shape[1])
    return type(matrix)((matrix.data[piece], matrix.indices[piece], starts - starts[0]), shape)
