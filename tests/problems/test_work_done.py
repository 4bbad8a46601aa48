"""The time and the iterations that a run takes."""

import numpy as np
import pytest
from support import *

from vemdsl import *
from vemdsl.systems.system import System


def test_stats_say_where_the_time_went():
    solution = fitzhugh_nagumo(meshes.squares(4), example=1)[0].solve(T=0.5, dt=0.1)
    assert solution.stats.counts["residuals"] == solution.iterations.sum() == solution.stats.counts["linear solves"]
    assert solution.stats.counts["factorisations"] == solution.stats.counts["matrices"] == 1
    assert solution.stats.total == pytest.approx(sum(solution.stats.seconds.values()))
    assert "compiling" in str(solution.stats)


def test_a_mesh_that_is_numbered_at_random_keeps_its_numbering_and_its_iteration_counts():
    tidy, random = meshes.hexagons(66), np.random.default_rng(0)
    old, shuffled = random.permutation(tidy.num_vertices), random.permutation(tidy.num_cells)
    new = np.argsort(old)
    cells = [new[tidy.cells[cell]].tolist() for cell in shuffled]
    mesh = Mesh(tidy.points[old], cells)
    first, second = (fitzhugh_nagumo(each, example=1)[0].solve(T=0.05, dt=0.01) for each in (tidy, mesh))
    assert mesh.cells == cells
    assert_close(second["v"][-1], first["v"][-1, old], 1e-7)
    assert second.iterations.sum() <= 1.3 * first.iterations.sum()


def test_a_linear_step_runs_its_kernels_once_unless_its_matrix_changes(monkeypatch):
    u, k, calls = Function(VEMSpace(meshes.voronoi(20)), "u"), Constant(1), []
    q, residual = TestFunction(u), System.residual
    monkeypatch.setattr(System, "residual", lambda *given: calls.append(1) or residual(*given))
    F = (Dt(u) * q + k * dot(grad(u), grad(q))) * dx
    Problem(F, initial={u: x}).solve(T=0.1, dt=0.01)
    assert len(calls) == 10
    for form in (F, F + where(u > 0.6, 1e-3, 0) * q * dx):
        ends = []
        for nonlinear in ("auto", "newton"):
            k.value = 1
            options = {"nonlinear": nonlinear, "callback": lambda time: setattr(k, "value", 1 + time), "tol": 1e-11}
            ends.append(Problem(form, initial={u: x}).solve(T=0.1, dt=0.01, **options)[u])
        assert np.abs(ends[0] - ends[1]).max() < 1e-9
