"""The lowest eigenvalues of a pair of matrices, with every copy of a repeated one."""

from __future__ import annotations

import inspect
import itertools
from collections.abc import Callable

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from .._core.arrays import Array
from .._core.errors import SolverError, VemError
from .._core.limits import check_memory
from .._core.log import log
from .factorisation import Factorisation
from .layout import Layout
from .lowrank import SparsePlusLowRank
from .results import Breakdown

DENSE = 300  # unknowns, up to which all the eigenvalues are computed
INFINITE = 1e-12  # 1 / (λ − shift), as a part of the largest, below which λ belongs to a null vector of m
SAME = 1e-7  # relative difference, up to which two eigenvalues are one, and one is real
NOISE = 1e-11  # of the entries of a matrix
MOST_SEARCHES = 30
SEEDED = {"rng": 0} if "rng" in inspect.signature(eigs).parameters else {}  # for its restarts, from SciPy 1.17
NEGATIVE = "The form m must be positive, as u * q * dx is. Change the sign of both forms, or swap them."


def lowest_eigenpairs(
    A: SparsePlusLowRank, M: SparsePlusLowRank, layout: Layout, count: int, dim: int
) -> tuple[Array, Array]:
    """The `count` lowest λ with A u = λ M u, and their vectors as columns. A singular pair raises a `Breakdown`.

    For a shift below the spectrum, the lowest λ give the largest eigenvalues of (A − shift M)⁻¹ M. Arnoldi's iteration
    can miss a copy of a repeated eigenvalue, so the eigenvalues are counted, and the search goes on beside those found.
    """
    size, wanted = A.shape[0], count + max(count // 2, 6)
    check_memory(24 * size * min(size, 2 * wanted), f"Finding {count} eigenvalues", "Ask for fewer.")
    scale = scale_of_lowest(A, M, dim)
    shift, inverse = shift_below(A, M, layout, scale)
    scale = max(scale, -shift)

    def operator(vectors: Array) -> Array:
        return scale * np.column_stack([inverse(column) for column in (M @ vectors).T])

    are_symmetric, basis, last = is_symmetric(A) and is_symmetric(M), np.zeros((size, 0)), None
    for search in range(MOST_SEARCHES):
        is_dense = size <= max(DENSE, 2 * (wanted + basis.shape[1]) + 2)
        basis = np.eye(size) if is_dense else extended(basis, operator, wanted, are_symmetric, search)
        log.info("eigenvalues: search %d, %s, at the shift %.3g", search + 1, "dense" if is_dense else "Arnoldi", shift)
        inverses, vectors = scipy.linalg.eig(basis.T @ operator(basis))
        is_finite = (np.abs(inverses) > INFINITE * np.abs(inverses).max()) & (inverses.real > 0)
        values, vectors = shift + scale / inverses[is_finite], basis @ vectors[:, is_finite]
        if len(values) < count:
            raise VemError(f"count is {count}, but the problem has only {len(values)} eigenvalues. Refine the mesh.")
        order = np.argsort(values.real)
        values, vectors = values[order], vectors[:, order]
        gap = SAME * max(np.abs(values[:count]).max(), 100 * SAME * scale)
        if is_dense or (last is not None and np.abs(values[:count].real - last).max() <= gap):
            break
        if are_symmetric and _are_all_found(A, M, layout, shift, values.real, count):
            break
        last = values[:count].real
    else:
        raise SolverError("Some copies of a repeated eigenvalue could not be found. Ask for fewer eigenvalues.")
    return finished(values[:count], vectors[:, :count], M, A.dtype, np.inf if are_symmetric else gap, shift)


def finished(
    values: Array, vectors: Array, M: SparsePlusLowRank, dtype: np.dtype, gap: float, shift: complex
) -> tuple[Array, Array]:
    """Eigenpairs of matrices of some type, normalised, and real if no imaginary part exceeds the `gap`."""
    if (np.abs(values.imag) <= gap).all():
        if dtype.kind != "c":  # rounding can split a double eigenvalue into a pair
            vectors = np.where(values.imag < 0, vectors.imag, vectors.real)
        values = values.real
    return values, _normalised(vectors, M, values - shift)


def extended(basis: Array, operator: Callable[[Array], Array], wanted: int, is_real: bool, seed: int) -> Array:
    """An orthonormal basis of an invariant subspace, with that of the largest eigenvalues outside it added."""

    def beside(vectors: Array) -> Array:
        return vectors - basis @ (basis.conj().T @ vectors)

    size = len(basis)
    deflated = LinearOperator((size, size), lambda v: beside(operator(beside(v.reshape(-1, 1)))), dtype=basis.dtype)
    start = beside(np.random.default_rng(seed).uniform(-1, 1, size))
    try:
        values, vectors = eigs(deflated, wanted, which="LR" if is_real else "LM", v0=start, **SEEDED)
    except ArpackError as error:
        raise SolverError(f"The eigenvalue iteration did not converge ({error}). Ask for fewer.") from None
    if not np.iscomplexobj(basis):
        vectors = np.hstack([vectors.real, vectors[:, values.imag != 0].imag])
    columns = beside(vectors)
    return np.hstack([basis, scipy.linalg.orth(columns, rcond=1e-9)])


def _are_all_found(
    A: SparsePlusLowRank, M: SparsePlusLowRank, layout: Layout, shift: float, values: Array, count: int
) -> bool:
    """Whether the inertia agrees with the number of `values`, up to the first wide gap after those asked for."""
    gaps = np.flatnonzero(np.diff(values[count - 1 :]) > 1e-4 * (values[count - 1 : -1] - shift))
    if not gaps.size:
        return False
    found = count + gaps[0]
    above = _negatives(shifted_by(A, M, values[found - 1 : found + 1].mean()), layout)
    below = _negatives(shifted_by(A, M, shift), layout) if _constraints(A, M).any() else 0
    return above is not None and below is not None and above - below == found


def scale_of_lowest(A: SparsePlusLowRank, M: SparsePlusLowRank, dim: int) -> float:
    """Somewhat less than the size of the lowest eigenvalues, judged by whole rows, as a diagonal can be 0."""
    heavy, stiff = (_row_sizes(each) for each in (M, A))
    is_heavy = heavy > NOISE * heavy.max(initial=0)
    if not is_heavy.any():
        raise VemError(NEGATIVE)
    # The ratios are about as large as the highest eigenvalues, which exceed the lowest by this power of their number.
    ratios = stiff[is_heavy] / heavy[is_heavy]
    return 0.01 * float(np.median(ratios) or ratios.max() or 1.0) / len(ratios) ** (2 / dim)


def shift_below(
    A: SparsePlusLowRank, M: SparsePlusLowRank, layout: Layout, scale: float
) -> tuple[float, Factorisation]:
    """A shift at which A − shift M is positive without the constraints, which only raise λ; and the factors there."""
    diagonal, sizes = M.sparse.diagonal(), _row_sizes(M)
    is_signed = (diagonal < -NOISE * sizes).any()
    if is_signed and not (diagonal > NOISE * sizes).any():
        padding = sp.diags_array(np.where(sizes > 0, SAME * sizes, 1))
        if _negatives(SparsePlusLowRank(sp.csr_array(padding - M.sparse), -M.left, M.right), layout) == 0:
            raise VemError(NEGATIVE)
    constraints, failures = _constraints(A, M), 0
    for shift in itertools.chain([-scale, 0.0], -scale * 4.0 ** np.arange(1, 0 if is_signed else 60)):
        shifted = shifted_by(A, M, shift)
        try:
            inverse = Factorisation(shifted, layout, signs=True)
        except Breakdown:
            failures += 1
            if failures > 5:
                raise
            continue
        if not constraints.any() and not shifted.rank and is_symmetric(shifted) and inverse.negative_pivots() == 0:
            return shift, inverse
        kept = shifted.scaled(1.0 * ~constraints, 1.0 * ~constraints)
        kept = SparsePlusLowRank(sp.csr_array(kept.sparse + sp.diags_array(1.0 * constraints)), kept.left, kept.right)
        if _negatives(kept.plus(kept.T), layout) == 0:
            return shift, inverse
    raise SolverError("The eigenvalues have no lower bound. Check the signs in a and m: only one can be indefinite.")


def _negatives(matrix: SparsePlusLowRank, layout: Layout) -> int | None:
    """How many eigenvalues of a symmetric matrix are negative, if its factors tell."""
    try:
        inverse = Factorisation(
            SparsePlusLowRank(matrix.sparse, matrix.left[:, :0], matrix.right[:, :0]), layout, pivots=False, signs=True
        )
    except Breakdown:
        return None
    count = inverse.negative_pivots()
    if count is None or not matrix.rank:
        return count
    # The part of low rank is Q diag(c) Qᵀ. By Haynsworth's law, it adds the inertia of a small matrix.
    span = scipy.linalg.orth(np.hstack([matrix.left, matrix.right]))
    c, turn = np.linalg.eigh((span.T @ matrix.left) @ (matrix.right.T @ span))
    c, Q = c[is_kept := np.abs(c) > NOISE * np.abs(c).max(initial=0)], (span @ turn)[:, is_kept]
    small = -np.diag(1 / c) - np.array([Q.T @ inverse(column) for column in Q.T]).reshape(len(c), len(c))
    return count + int((np.linalg.eigvalsh(small) < 0).sum()) - int((c > 0).sum())


def shifted_by(A: SparsePlusLowRank, M: SparsePlusLowRank, shift: float) -> SparsePlusLowRank:
    """A − shift M."""
    return A.plus(M.scaled(np.full(M.shape[0], -shift), np.ones(M.shape[0])))


def _constraints(A: SparsePlusLowRank, M: SparsePlusLowRank) -> Array:
    """The rows of multipliers, which have no mass and no stiffness of their own."""
    return (_row_sizes(M) == 0) & (A.sparse.diagonal() <= 0)


def _row_sizes(matrix: SparsePlusLowRank) -> Array:
    return abs(matrix.sparse).sum(axis=1) + np.abs(matrix.left) @ np.abs(matrix.right).sum(axis=0)


def is_symmetric(matrix: SparsePlusLowRank) -> bool:
    """Whether a matrix equals its transpose, up to rounding."""
    vector = np.random.default_rng(0).uniform(-1, 1, matrix.shape[0])
    return bool((np.abs(matrix @ vector - matrix.T @ vector) <= NOISE * _row_sizes(matrix)).all())


def is_mostly_skew(matrix: SparsePlusLowRank) -> bool:
    """Whether the skew part of a matrix is larger than its symmetric part."""
    vector = np.random.default_rng(0).uniform(-1, 1, matrix.shape[0])
    return bool((matrix @ vector) @ (matrix.T @ vector) < 0)


def _normalised(vectors: Array, M: SparsePlusLowRank, distances: Array) -> Array:
    """The vectors, scaled to |m(u, u)| = 1, and made orthogonal where they share an eigenvalue."""
    for j in range(vectors.shape[1]):
        for i in np.flatnonzero(np.isclose(distances[:j], distances[j], rtol=1e-8, atol=0)):
            vectors[:, j] -= np.vdot(vectors[:, i], M @ vectors[:, j]) * vectors[:, i]
        vectors[:, j] /= np.sqrt(abs(np.vdot(vectors[:, j], M @ vectors[:, j])))
    return vectors
