"""The approximate inverses that a time step can use. Each is tested on its matrix before it is accepted."""

from __future__ import annotations

import numpy as np

from .._core.arrays import Array
from .._core.backends import can_compile, chosen_backend
from .._core.log import log
from .._core.stats import note_fallback
from .direct import Direct
from .krylov import refine_by_gmres
from .method import Inverse
from .multigrid import Multigrid
from .solver import Preconditioner, Search

GOOD_RATE, FAIR_RATE = 0.7, 0.85  # at which a preconditioner reduces an error; a fair one is worth a try
SHIFTS = [0.0, 0.03, 0.1]  # of the diagonal, tried in turn while incomplete factors overshoot
ROUGH_TOLERANCE, ROUGH_ITERATIONS = 3e-2, 30  # of a Krylov solve that stands in for a preconditioner

# Numbers of unknowns, by dimension, as exact factors cost far more in 3D.
WORTH_INCOMPLETE = {2: 12_000, 3: 3000}  # from which incomplete factors repay loading their compiled code
LONG_RUN, SMALLEST = 500_000, 1500  # unknowns times steps, from which they do so on smaller systems, down to this size
WORTH_CYCLE = {2: 100_000, 3: 3000}  # from which a multigrid cycle beats exact factors
LARGEST_FACTORED = {2: np.inf, 3: 60_000}  # for a time step that has no good preconditioner


def incomplete_factors(search: Search) -> Preconditioner | None:
    """ILU(0) of each field's block, which suits short steps, where the mass matrix dominates."""
    structure = search.solver.structure
    size = structure.layout.size
    is_long_run = size >= SMALLEST and size * search.solver.expected_steps >= LONG_RUN and chosen_backend() != "numpy"
    if not ((size >= WORTH_INCOMPLETE[structure.dim] or is_long_run) and can_compile()):
        return None
    from .incomplete import IncompleteLU  # which loads Numba
    from .schedule import schedules_for

    matrix, threads = search.matrix.sparse, structure.layout.threads
    schedules = search.solver.cache.get((matrix.nnz, threads), lambda: schedules_for(matrix, structure.layout, threads))
    for shift in SHIFTS:
        found = _tested(search, "incomplete factors", IncompleteLU(matrix, structure.layout, schedules, shift))
        if found or not search.rejected[-1].overshoots:
            break
    return found


def multigrid_cycle(search: Search) -> Preconditioner | None:
    """One V-cycle, for long steps. It is tried on systems that are too small for multigrid to solve as well."""
    solver, structure = search.solver, search.solver.structure
    is_large = structure.layout.size >= WORTH_CYCLE[structure.dim] and structure.suits_multigrid
    is_wanted = is_large or not solver.method.is_direct
    if not (is_wanted and search.matrix.sparse.diagonal().all()):
        return None
    return _tested(search, "multigrid cycle", solver.instance(Multigrid).rebuild(search.matrix))


def exact_factors(search: Search) -> Preconditioner | None:
    """The LU factors of the whole matrix, unless they would be too large."""
    solver = search.solver
    if not solver.method.is_direct and solver.layout.size > LARGEST_FACTORED[solver.structure.dim]:
        return None
    return Preconditioner("exact factors", solver.instance(Direct).factorise(search.matrix), 0.0)


def krylov_iterations(search: Search) -> Preconditioner | None:
    """A rough GMRES solve with rejected incomplete factors, if they converge at all and do better than multigrid."""
    rivals = [each for each in search.rejected if each.name in ("incomplete factors", "multigrid cycle")]
    best = min(rivals, key=lambda each: each.rate, default=None)
    if best is None or not best.rate < 1 or best.name != "incomplete factors":
        return None
    matrix, layout, inverse = search.matrix, search.solver.layout, best.inverse

    def solve_roughly(vector: Array) -> Array:
        return refine_by_gmres(matrix, inverse, inverse(vector), layout, ROUGH_TOLERANCE, ROUGH_ITERATIONS).vector

    return Preconditioner("krylov iterations", solve_roughly, 0.5)


def _tested(search: Search, name: str, inverse: Inverse) -> Preconditioner | None:
    """The preconditioner, if it converges fast enough. Otherwise it joins those that the search has rejected."""
    candidate = Preconditioner(name, inverse, *_rate_of(inverse, search))
    log.info("preconditioner: the rate of the %s is %.3g", name, candidate.rate)
    if candidate.rate < (GOOD_RATE if search.is_strict else FAIR_RATE):
        return candidate
    note_fallback(f"the {name} converged too slowly")
    search.rejected.append(candidate)
    return None


def _rate_of(inverse: Inverse, search: Search) -> tuple[float, bool]:
    """By power iteration, the factor by which a correction shrinks the most stubborn error, and whether it flips it."""
    layout = search.solver.layout
    error = np.random.default_rng(0).uniform(0, 1, layout.size)  # its mean is the smooth part, which is the slowest
    norms = []
    for _ in range(8):
        last, error = error, error - inverse(search.matrix @ error)
        norms.append(float(layout.norm(error)))
    rate = float(np.nan_to_num((norms[-1] / norms[-4]) ** (1 / 3), nan=np.inf)) if norms[-4] else 0.0
    return rate, not (rate < 1 and layout.inner(error, last) >= 0)
