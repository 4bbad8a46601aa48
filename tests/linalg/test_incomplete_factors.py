"""The incomplete LU factors, and the compiled work on long vectors that goes with them."""

import numpy as np
import pytest
import scipy.sparse as sp
from support import *

from vemdsl import *
from vemdsl.linalg import layout, preconditioners
from vemdsl.linalg.incomplete import IncompleteLU
from vemdsl.linalg.layout import Layout
from vemdsl.linalg.schedule import schedules_for


def factors_of(matrix, lengths, slabs=1):
    return IncompleteLU(matrix, Layout(lengths), schedules_for(matrix, Layout(lengths), slabs))


def test_incomplete_factors_are_exact_when_there_is_no_fill():
    random = np.random.default_rng(0)
    blocks = [random.uniform(-1, 1, (n, n)) + 2 * n * np.eye(n) for n in (1, 7, 3, 3, 3, 3, 3, 12)]
    order = np.concatenate([random.permutation(23), np.arange(23, 35)])
    matrix, vector = sp.csr_array(sp.block_diag(blocks))[order][:, order], random.uniform(-1, 1, 35)
    assert_close(matrix @ factors_of(matrix, [23, 12])(vector), vector, 1e-6)


@pytest.mark.parametrize("slabs", [1, 3])
@pytest.mark.parametrize("count", [1, 2, 3, 5])
def test_fields_side_by_side_in_any_units_get_the_factors_of_the_textbook(count, slabs):
    V, random = VEMSpace(meshes.voronoi(30)), np.random.default_rng(0)
    u, q = TrialFunction(V), TestFunction(V)
    blocks = [assemble((u * q + k * u.diff(x) * q / 9 + dot(grad(u), grad(q)) / 99) * dx) for k in range(count)]
    blocks = [block * 10.0 ** (60 * k - 120) for k, block in enumerate(blocks)]
    matrix, vectors = sp.block_diag(blocks, format="csr"), random.uniform(-1, 1, (count, V.num_dofs))
    found = factors_of(matrix, [V.num_dofs] * count, slabs)(vectors.ravel()).reshape(count, -1)
    order = np.argsort(schedules_for(matrix, Layout([V.num_dofs] * count), slabs)[0].positions)
    for block, vector, solution in zip(blocks, vectors, found, strict=True):
        lu = block.toarray()[order][:, order]
        pattern = lu != 0
        for k in range(len(lu)):
            lu[k + 1 :, k] /= lu[k, k]
            lu[k + 1 :, k + 1 :] -= np.outer(lu[k + 1 :, k], lu[k, k + 1 :]) * pattern[k + 1 :, k + 1 :]
        assert_close((np.tril(lu, -1) + np.eye(len(lu))) @ np.triu(lu) @ solution[order], vector[order], 1e-5)


def test_a_nan_spoils_only_its_own_solve():
    factors = factors_of(sp.diags_array([-1.0, 4, -1], offsets=[-1, 0, 1], shape=(9, 9), format="csr"), [9])
    expected = factors(np.ones(9))
    with np.errstate(invalid="ignore"):
        assert np.isnan(factors(np.full(9, np.nan))).all()
    assert np.array_equal(factors(np.ones(9)), expected)


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("tol", [1e-5, 1e-8, 1e-12])
def test_single_precision_and_threads_keep_the_tolerance_on_irregular_cells(tol, threads, monkeypatch):
    problem, v, w = fitzhugh_nagumo(meshes.voronoi(400, lloyd=0), example=3)
    exact = problem.solve(T=0.01, dt=0.005, nonlinear="newton", tol=1e-14)
    monkeypatch.setattr(layout, "LONG", 0)
    monkeypatch.setattr(layout, "SMALLEST_SHARE", 100)
    monkeypatch.setattr(preconditioners, "WORTH_INCOMPLETE", {2: 0})
    monkeypatch.setenv("VEMDSL_THREADS", str(threads))
    solution = problem.solve(T=0.01, dt=0.005, tol=tol)
    assert solution.stats.solvers["preconditioner"].keys() == {"incomplete factors"}
    assert solution.stats.solvers["nonlinear"] == {"anderson": 2}
    for field in (v, w):
        assert_close(solution[field][-1], exact[field][-1], 2 * tol)
