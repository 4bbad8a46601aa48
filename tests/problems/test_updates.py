"""Fields that are set after each step, and plasticity as their use."""

from itertools import pairwise

import numpy as np
import pytest
from support import assert_close, logged
from sympy import Max, Min, sqrt

from vemdsl import *

MU, BULK, YIELD, HARDENING = 80.0, 170.0, 0.25, 9.0


RETURNS = {
    "Max": lambda size, limit: Max(size - limit, 0),
    "Min": lambda size, limit: size * (1 - Min(1, limit / size)),
    "where": lambda size, limit: where(size <= limit, 0, size - limit),
}


def plastic(mesh, order, bcs, hardening=HARDENING, excess=RETURNS["Max"]):
    u = Function(VEMSpace(mesh, order, shape=2), "u")
    degree = 2 * order - 2
    flow, p = Function(QuadratureSpace(mesh, degree, (3, 3)), "flow"), Function(QuadratureSpace(mesh, degree), "p")

    def strain(u):
        e = sym(grad(u))
        return as_matrix([[e[0, 0], e[0, 1], 0], [e[1, 0], e[1, 1], 0], [0, 0, 0]])

    trial = 2 * MU * (dev(strain(u)) - flow)
    size = sqrt(1.5 * inner(trial, trial) + 1e-30)
    slip = excess(size, YIELD + hardening * p) / (3 * MU + hardening)
    change = 1.5 * slip * trial / size
    stress = trial - 2 * MU * change + BULK * div(u) * Identity(3)
    F = inner(stress, strain(TestFunction(u))) * dx
    return Problem(F, bcs(u), updates={flow: flow + change, p: p + slip}), u, flow, p


@pytest.mark.parametrize(("family", "order"), [("triangles", 1), ("hexagons", 1), ("concave", 2)])
def test_a_plastic_bar_is_loaded_and_unloaded(family, order):
    """It cannot contract, so its stress deviator keeps one direction. It yields on the way back too."""
    stretch = 0.01 * Min(t, 2 - t)

    def bcs(u):
        ends = [DirichletBC(u, 0, "left", component=0), DirichletBC(u, stretch, "right", component=0)]
        return [*ends, DirichletBC(u, 0, ["bottom", "top"], component=1)]

    problem, _, flow, p = plastic(getattr(meshes, family)(3), order, bcs)
    solution = problem.solve(T=2, dt=0.25, tol=1e-11)
    strains = 0.01 * np.minimum(solution.times, 2 - solution.times)
    out = np.maximum(2 * MU * np.maximum.accumulate(strains) - YIELD, 0) / (3 * MU + HARDENING)
    back = np.maximum(3 * MU * out - 2 * MU * strains - YIELD - HARDENING * out, 0) / (3 * MU + HARDENING)
    assert back[-1] > 0
    assert_close(solution[p], np.broadcast_to((out + back)[:, None], solution[p].shape), 1e-8)
    assert assemble(flow[0, 0] * dx) == pytest.approx(out[-1] - back[-1], rel=1e-8)


def test_newton_converges_quadratically_in_plastic_flow():
    def bcs(u):
        return [DirichletBC(u, (0, 0), on="left"), DirichletBC(u, 0.01 * t, on="right", component=1)]

    problem, *_, p = plastic(meshes.hexagons(4), 2, bcs)
    with logged(r"newton (\d+): the correction is (\S+) times") as found:
        problem.solve(T=1, dt=0.25, nonlinear="newton", tol=1e-13)
    sizes = 1e-13 * np.array([float(size) for _, size in found[-int(found[-1][0]) :]])
    pairs = [(a, b) for a, b in pairwise(sizes) if 1e-7 < a < 1e-3]
    assert pairs
    assert all(b < 100 * a**2 for a, b in pairs)
    assert 0.2 < (p.values > 0).mean() < 1


@pytest.mark.long
@pytest.mark.parametrize("spelling", RETURNS)
def test_newton_converges_in_perfect_plasticity_on_polygons(spelling):
    def bcs(u):
        return [DirichletBC(u, (0, 0), on="left"), DirichletBC(u, 0.03 * Min(t, 2 - t), on="right", component=1)]

    problem, *_, p = plastic(meshes.voronoi(60), 1, bcs, hardening=0, excess=RETURNS[spelling])
    assert problem.solve(T=2, dt=0.1, nonlinear="newton").iterations.max() <= 10
    assert p.values.max() > 10 * YIELD / (3 * MU)


def test_updates_are_made_all_at_once(backend):
    V = QuadratureSpace(meshes.hexagons(2), 2)
    a, b = Function(V, "a"), Function(V, "b")
    solution = Problem(None, updates={a: b, b: a + b}, initial={b: 1}).solve(T=6, dt=1)
    assert solution[a][:, 0].tolist() == [0, 1, 1, 2, 3, 5, 8]


@pytest.mark.parametrize("order", [1, 2])
def test_a_time_scheme_by_hand(order):
    V = VEMSpace(meshes.voronoi(10), order)
    u, old = Function(V, "u"), Function(V, "old")
    q = TestFunction(u)
    flux = dot(grad(u), grad(q))
    by_hand = Problem(((u - old) / 0.1 * q + flux) * dx, initial={old: x**2}, updates={old: u}).solve(T=0.3, dt=0.1)
    assert_close(by_hand[u][-1], Problem((Dt(u) * q + flux) * dx, initial={u: x**2}).solve(T=0.3, dt=0.1)[u][-1], 1e-7)


def test_an_update_reads_rates_and_may_set_an_unknown():
    u = Function(VEMSpace(meshes.squares(2)), "u")
    speed = Function(u.space, "speed")
    problem = Problem((Dt(u) - 2) * TestFunction(u) * dx, updates={u: Min(u, 3), speed: Dt(u)})
    solution = problem.solve(T=3, dt=1, scheme="bdf2")
    assert solution[u][:, 0] == pytest.approx([0, 2, 3, 3])
    assert speed.values == pytest.approx(2)


def test_a_steady_solve_updates_once():
    u = Function(VEMSpace(meshes.squares(2)), "u")
    most, load = Function(QuadratureSpace(u.space.mesh, 1), "most"), Constant(0)
    problem = Problem((u - load) * TestFunction(u) * dx, updates={most: Max(most, u)})
    for load.value in (1, 3, 2):
        problem.solve()
    assert most.values == pytest.approx(3)


def test_steps_of_chosen_length_update_only_when_they_stand():
    u = Function(VEMSpace(meshes.squares(1)), "u")
    count, times = Function(RealSpace(u.space.mesh), "count"), []
    problem = Problem((Dt(u) - where(t > 0.5, 50 * (1 - u), 0)) * TestFunction(u) * dx, updates={count: count + 1})
    problem.solve(T=1, callback=times.append)
    assert count.values == [len(times)]


def test_an_update_that_is_not_finite():
    p = Function(PolynomialSpace(meshes.squares(1)), "p")
    with pytest.raises(SolverError, match=r"At t = 3, p becomes NaN or infinite, at \(0.5, 0.5\)") as failure:
        Problem(None, updates={p: sqrt(2.5 - t)}).solve(T=4, dt=1)
    assert failure.value.solution.times.tolist() == [0, 1, 2]
