import numpy as np
import pytest
import scipy.optimize
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from support import assert_close

from vemdsl import *

R = sympy.sqrt(x**2 + y**2)


def membrane(mesh, load, k=1, **options):
    u = Function(VEMSpace(mesh, k, **options), "u")
    return u, (dot(grad(u), grad(TestFunction(u))) - load * TestFunction(u)) * dx


@pytest.mark.parametrize("k", [1, 2])
def test_a_membrane_over_a_ball(k):
    u, F = membrane(meshes.voronoi(1600 // k**2, box=(-2, -2, 2, 2)), 0, k)
    ball, outside = where(R < 1, sympy.sqrt(1 - R**2), -1), 0.68026 * sympy.log(2 / R)
    solve(F == 0, u, [DirichletBC(u, outside), Bounds(u, lower=ball)])
    assert errornorm(u, where(R < 0.69797, ball, outside)) < 6e-3
    points = u.space.mesh.points
    gaps = (u.values - u.copy().interpolate(ball).values)[: len(points)]
    assert gaps.min() == 0
    assert np.linalg.norm(points[gaps == 0], axis=1).max() == pytest.approx(0.698, abs=0.08)


@settings(max_examples=10)
@given(st.integers(0, 1000))
def test_the_solution_is_that_of_a_quadratic_program(seed):
    V = VEMSpace(meshes.voronoi(12, lloyd=0, seed=seed))
    f, low, uh = Function(V), Function(V), Function(V)
    f.values, low.values = np.random.default_rng(seed).uniform([[-90], [-1]], [[90], [0]], (2, V.num_dofs))
    u, q = TrialFunction(V), TestFunction(V)
    a, L = (dot(grad(u), grad(q)) + u * q) * dx, f * q * dx
    solve(a == L, uh, Bounds(uh, low, 0.3))
    factor = np.linalg.cholesky(assemble(a).toarray())
    best = scipy.optimize.lsq_linear(factor.T, np.linalg.solve(factor, assemble(L)), (low.values, 0.3), "bvls")
    assert uh.values == pytest.approx(best.x, abs=1e-7)


def test_the_sign_of_the_equation_does_not_matter():
    u, F = membrane(meshes.cubes(4), -30)
    results = []
    for form in (F, -1e6 * F):
        solve(form == 0, u.interpolate(0), [DirichletBC(u, 0), Bounds(u, lower=-1)])
        results.append(u.values.copy())
    assert results[0].min() == -1
    assert_close(*results, 1e-9)


def test_a_block_that_only_the_ground_holds_up():
    u = Function(VEMSpace(meshes.voronoi(30), 2, shape=2), "u")
    q = TestFunction(u)
    F = inner(sym(grad(u)), sym(grad(q))) * dx + 0.1 * q[1] * ds("top")
    solve(F == 0, u, [DirichletBC(u, 0, on="left", component=0), Bounds(u[1], lower=-0.2, on="bottom")])
    assert errornorm(u, (0, -0.2 - 0.1 * y)) < 1e-9


def test_a_nonlinear_equation_and_bounds_on_a_region():
    u = Function(VEMSpace(meshes.squares(4).tag_cells("west", x < 0.5)), "u")
    q = TestFunction(u)
    F = (0.01 * dot(grad(u), grad(q)) + (u**3 + u - 10) * q) * dx
    for on in ("west", x < 0.51):
        solve(F == 0, u.interpolate(0), Bounds(u, upper=1, on=on))
        assert u.at([(0, 0), (0.5, 1), (1, 1)]) == pytest.approx([1, 1, 2], rel=0.05)


@pytest.mark.parametrize("scheme", ["backward-euler", "crank-nicolson", "bdf2", "sdirk3", "imex", "generalized-alpha"])
def test_a_bound_that_moves_holds_at_every_step_and_lets_go(scheme):
    u, F = membrane(meshes.squares(3), sympy.cos(sympy.pi * t))
    problem = Problem(F + Dt(u) * TestFunction(u) * dx, Bounds(u, upper=0.1 + t / 10), {u: 0})
    run = problem.solve(T=1, dt=0.01, scheme=scheme)
    assert (run[u].max(axis=1) - (0.1 + run.times / 10)).max() == pytest.approx(0, abs=1e-15)
    release = np.arccos(0.1) / np.pi
    assert u.values == pytest.approx(np.full(16, 0.1 + release / 10 - np.sin(np.pi * release) / np.pi), abs=6e-3)


def test_a_bar_bounces_off_a_wall_at_its_own_speed():
    u, F = membrane(meshes.squares((40, 1)), 0)
    problem = Problem(F + Dt(Dt(u)) * TestFunction(u) * dx, Bounds(u, 0, on="left"), {u: 0.1, Dt(u): -1})
    assert problem.solve(T=3, dt=0.01, scheme="newmark")[u][:, 0].min() == 0
    assert 0.95 < assemble(Dt(u) * dx) < 1
    with pytest.raises(VemError, match="gains energy"):
        problem.solve(T=3, dt=0.01, scheme="generalized-alpha")


def test_a_bounded_run_is_moved_and_resumed(tmp_path):
    u = Function(VEMSpace(meshes.squares(2), shape=2), "u")
    F = dot(Dt(u) + as_vector([x, 1]), TestFunction(u)) * dx
    problem = Problem(F, Bounds(u, lower=[-0.1, None]), {u: (0, 0)})
    assert problem.on(meshes.hexagons(3)).solve(T=1, dt=0.5)[u][-1].reshape(-1, 2).min(axis=0) == pytest.approx(
        [-0.1, -1]
    )
    problem.solve(T=0.5, dt=0.25, output=tmp_path)
    with pytest.raises(VemError, match="boundary"):
        Problem(F, Bounds(u, lower=[-0.2, None]), {u: (0, 0)}).solve(T=1, dt=0.25, output=tmp_path, resume=True)
    assert problem.solve(T=1, dt=0.25, output=tmp_path, resume=True)[u].min() == pytest.approx(-1)


@pytest.mark.needs("systems.bounds.NO_BOUND", 4.0)
@pytest.mark.needs("systems.bounds.ROUNDING", 0)
def test_infinite_bounds_and_the_means_of_cells():
    w = Function(PolynomialSpace(meshes.hexagons(4), 1), "w")
    solve((w - 10 * x) * TestFunction(w) * dx == 0, w, Bounds(w, -sympy.oo, 3))
    assert w.values[::3].max() == pytest.approx(3) and w.values[::3].min() < 1


@pytest.mark.parametrize(
    "bcs, message",
    [
        (lambda u: Bounds(u), "a lower or an upper"),
        (lambda u: Bounds(u, 1, 0), "is above its upper"),
        (lambda u: [Bounds(u, 1), DirichletBC(u, 0)], "outside its bounds"),
        (lambda u: Bounds(2 * u, 0), "needs the unknown"),
        (lambda u: Bounds(u, u.dx(0)), "depends on the unknown"),
        (lambda u: Bounds(u, 0, on=x > 2), "selects no"),
        (lambda u: Bounds(u, sympy.sqrt(x - 0.5)), "is NaN"),
    ],
)
def test_bounds_that_cannot_hold_are_refused(bcs, message):
    u, F = membrane(meshes.squares(2), 1)
    with pytest.raises(VemError, match=message):
        solve(F == 0, u, bcs(u))
