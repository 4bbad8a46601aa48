"""The lowest eigenvalues of a large symmetric pair with no factors: LOBPCG, preconditioned by multigrid."""

from __future__ import annotations

import warnings

import numpy as np
from scipy.sparse.linalg import lobpcg

from .._core.arrays import Array
from .._core.limits import check_memory
from .._core.log import log
from .eigenvalues import is_symmetric, scale_of_lowest, shifted_by
from .hierarchy import Hierarchy
from .lowrank import SparsePlusLowRank
from .method import Structure
from .results import Breakdown

ACCURACY = 1e-6  # of a vector, in energy; that of its eigenvalue is about the square
ROUNDS, ITERATIONS = 12, 25  # between two rounds the accuracy is measured
MOST_VECTORS = 64  # that are computed to reach a target


def suits_iteration(A: SparsePlusLowRank, M: SparsePlusLowRank) -> bool:
    """Whether the pair is symmetric, with no multipliers and with no negative mass."""
    stiff, heavy = A.sparse.diagonal(), M.sparse.diagonal()
    return bool(((stiff > 0) | (heavy > 0)).all() and heavy.min() >= 0) and is_symmetric(A) and is_symmetric(M)


def iterated_eigenpairs(
    A: SparsePlusLowRank, M: SparsePlusLowRank, structure: Structure, count: int, target: float | None = None
) -> tuple[Array, Array] | None:
    """The `count` lowest λ, or those nearest to a low `target`, and their vectors. None if the iteration fails."""
    vectors, found = np.zeros((A.shape[0], 0)), count
    while (pairs := _lowest(A, M, structure, found, vectors)) is not None:
        values, vectors = pairs
        distances = values if target is None else np.abs(values - target)
        chosen = np.argsort(distances, kind="stable")[:count]
        if target is None or values[-1] - target >= distances[chosen[-1]]:
            return values[chosen], vectors[:, chosen]
        # By Weyl's law the count grows with this power of the eigenvalue.
        found = count + max(found, int(found * abs(target / values[-1]) ** (structure.dim / 2)))
        if found > MOST_VECTORS:
            break
    return None


def _lowest(
    A: SparsePlusLowRank, M: SparsePlusLowRank, structure: Structure, count: int, known: Array
) -> tuple[Array, Array] | None:
    """The largest μ with M u = μ (A − shift M) u give the lowest λ, and that form allows M to be singular."""
    size, width = A.shape[0], count + max(count // 3, 3)
    check_memory(8 * 12 * size * width, f"Finding {count} eigenvalues", "Ask for fewer.")
    stiff, heavy = (each @ np.ones(size) for each in (A, M))
    is_heavy = heavy > heavy.max() / 1000
    well = min(float((stiff[is_heavy] / heavy[is_heavy]).min(initial=0)), 0) if structure.is_lowest_order else 0
    shift = well - 10 * scale_of_lowest(A, M, structure.dim)
    vectors = np.hstack([known, M @ np.random.default_rng(0).uniform(-1, 1, (size, width - known.shape[1]))])
    try:
        B = shifted_by(A, M, shift)
        cycle = Hierarchy(B, structure, calls=ITERATIONS * width)

        def precondition(block: Array) -> Array:
            return np.column_stack([cycle(np.ascontiguousarray(column)) for column in block.reshape(size, -1).T])

        vectors[:, known.shape[1] :] = precondition(vectors[:, known.shape[1] :])
        tol = None
        for _ in range(ROUNDS):
            with warnings.catch_warnings(action="ignore"):  # that it has not converged, which is measured here
                steps = ITERATIONS if tol else 3
                inverses, vectors = lobpcg(M.matmat, vectors, B.matmat, precondition, tol=tol or 1e-300, maxiter=steps)
            order = np.argsort(-inverses)
            inverses, vectors = inverses[order], vectors[:, order]
            residuals = (M @ vectors - (B @ vectors) * inverses)[:, :count]
            energies = np.vecdot(residuals.T, precondition(residuals).T)
            if inverses.min() <= 0 or energies.min() < 0:
                return None
            errors = np.sqrt(energies) / inverses[:count]
            log.info("eigenvalues: LOBPCG has the errors %s", errors)
            if errors.max() < ACCURACY:
                return shift + 1 / inverses[:count], vectors[:, :count] / np.sqrt(inverses[:count])
            tol = float((np.linalg.norm(residuals, axis=0) / errors.clip(min=1e-300)).min()) * ACCURACY / 3
    except (Breakdown, ValueError, np.linalg.LinAlgError) as error:  # as when the shifted matrix is not positive
        log.info("eigenvalues: LOBPCG failed with %r", error)
    return None
