"""The lowest eigenvalues of a pair of bilinear forms."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from ..arguments import known_options, whole_number
from ..arrays import Array
from ..assembly.assemble import evaluate_checked
from ..assembly.lowrank import SparsePlusLowRank
from ..errors import FormError, SolverError, VemError
from ..language.forms import Form, as_form
from ..language.readings import Data
from ..language.sources import expression_of
from .constraints import Constraints
from .diagnosis import why_linear_solve_failed
from .direct import Factorisation
from .failures import Singular
from .fields import Fields
from .nonlinear import solving
from .steady import compile_paired

DENSE = 300  # unknowns, up to which all the eigenvalues are computed
INFINITE = 1e-12  # 1 / (λ − shift), as a part of the largest, below which λ belongs to a null vector of m


@known_options
def eigensolve(a: Form, m: Form, bcs: Any = (), count: int = 6) -> tuple[Array, list[Any]]:
    """The `count` lowest λ with a(u, q) = λ m(u, q), in ascending order, and their `Function`s.

    Either form may be singular. The functions have m(u, u) = 1. With several trial functions, each eigenvalue has
    a tuple of functions.
    """
    count = whole_number(count, "count", 1)
    for form in (a, m):
        if not as_form(form, "eigensolve").trials:
            raise FormError(f"eigensolve needs bilinear forms, but {form} has no trial function.")
    both = a + m
    unknowns = [trial.unknown or Data(trial.space, "u") for trial in both.trials]
    fields = Fields.of(unknowns)
    constraints = Constraints(bcs, both, unknowns)
    if constraints.values(0.0).any():
        raise VemError("The Dirichlet values of an eigenvalue problem must be 0.")
    with solving():
        A, M = (evaluate_checked(*compile_paired(form, both, unknowns)) for form in (a, m))
        A, M = constraints.decoupled(A), constraints.restricted(M)
        try:
            values, vectors = _lowest(A, M, fields, count, a.trials[0].space.mesh.dim)
        except Singular as failure:
            raise SolverError(why_linear_solve_failed(failure, unknowns, is_linear=True)) from None
    functions = []
    for number, vector in enumerate(vectors.T):
        parts = [expression_of(Data(unknown.space, f"{unknown.name}{number}")) for unknown in unknowns]
        for part, place in zip(parts, fields.slices, strict=True):
            part.values = vector[place] * np.sign(vector[np.abs(vector).argmax()])
        functions.append(parts[0] if len(parts) == 1 else tuple(parts))
    return values, functions


def _lowest(A: SparsePlusLowRank, M: SparsePlusLowRank, fields: Fields, count: int, dim: int) -> tuple[Array, Array]:
    """The largest eigenvalues of (A − shift M)⁻¹ M, for a shift below the spectrum, are those of the lowest λ."""
    size = A.shape[0]
    shift, inverse = _shift_below(A, M, fields, dim)
    wanted = count + max(count // 2, 6)  # with some to spare, no copy of a multiple eigenvalue is missed
    if size <= max(DENSE, 2 * wanted + 2):
        inverses, vectors = scipy.linalg.eig(-shift * np.column_stack([inverse(column) for column in M.toarray().T]))
    else:
        operator = LinearOperator(A.shape, lambda v: -shift * inverse(M @ v), dtype=float)
        try:
            inverses, vectors = eigs(operator, wanted, v0=np.random.default_rng(0).uniform(-1, 1, size))
        except ArpackError as error:
            raise SolverError(f"The eigenvalue iteration did not converge ({error}). Ask for fewer.") from None
    finite = np.abs(inverses) > INFINITE * np.abs(inverses).max()
    if finite.sum() < count:
        raise VemError(f"count is {count}, but the problem has only {finite.sum()} eigenvalues. Refine the mesh.")
    values = shift - shift / inverses[finite]
    chosen = np.argsort(values.real)[:count]
    values, vectors = values[chosen], vectors[:, finite][:, chosen]
    if (np.abs(values.imag) > 1e-7 * np.abs(values - shift)).any():
        raise SolverError(f"Some of the lowest eigenvalues are complex, as a is not symmetric: {values}.")
    vectors = np.where(values.imag < 0, vectors.imag, vectors.real)  # rounding can split a double one into a pair
    return values.real, _normalised(vectors, M, values.real - shift)


def _shift_below(A: SparsePlusLowRank, M: SparsePlusLowRank, fields: Fields, dim: int) -> tuple[float, Factorisation]:
    stiff, heavy = A.sparse.diagonal(), M.sparse.diagonal()
    if not (heavy > 0).any() or (heavy < 0).any():
        raise VemError("The form m must be positive, as u * q * dx is. Change the sign of both forms, or swap them.")
    # The ratios are about as large as the highest eigenvalues, which exceed the lowest by this power of their number.
    ratios = np.abs(stiff[heavy > 0]) / heavy[heavy > 0]
    shift = -0.01 * (np.median(ratios) or ratios.max() or 1.0) / len(ratios) ** (2 / dim)
    for attempt in range(60):
        shifted = A.plus(M.scaled(np.full(len(heavy), -shift), np.ones(len(heavy))))
        try:
            inverse = Factorisation(shifted, fields)
        except Singular:
            if attempt > 3:
                raise
        else:
            if _is_positive(shifted, (heavy == 0) & (stiff <= 0), inverse, fields):
                return shift, inverse
        shift *= 4
    raise SolverError("The eigenvalues have no lower bound. Check the signs in a.")


def _is_positive(matrix: SparsePlusLowRank, constraints: Array, inverse: Factorisation, fields: Fields) -> bool:
    """Whether it is positive definite without the constraints, which can only raise the eigenvalues.

    By Sylvester's law, each negative pivot of the sparse part is a negative eigenvalue.
    """
    kept = matrix.scaled(1.0 * ~constraints, 1.0 * ~constraints)
    if constraints.any() or kept.left.size:
        sparse = sp.csr_array(kept.sparse + sp.diags_array(1.0 * constraints))
        try:
            inverse = Factorisation(SparsePlusLowRank(sparse, kept.left[:, :0], kept.right[:, :0]), fields)
        except Singular:
            return False
    small = np.array([kept.right.T @ inverse(column) for column in kept.left.T]).reshape(2 * kept.left.shape[1:])
    return not inverse.has_negative_pivots() and bool((np.linalg.eigvals(small).real > -1).all())


def _normalised(vectors: Array, M: SparsePlusLowRank, distances: Array) -> Array:
    """With m(u, u) = 1, and orthogonal where they share an eigenvalue."""
    for j in range(vectors.shape[1]):
        for i in np.flatnonzero(np.isclose(distances[:j], distances[j], rtol=1e-8, atol=0)):
            vectors[:, j] -= (vectors[:, i] @ (M @ vectors[:, j])) * vectors[:, i]
        vectors[:, j] /= np.sqrt(vectors[:, j] @ (M @ vectors[:, j]))
    return vectors
