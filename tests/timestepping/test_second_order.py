import numpy as np
import pytest
import sympy
from support import assert_close, rates
from sympy import cos, pi, sin

from vemdsl import *

ORDERS = {"backward-euler": 1, "crank-nicolson": 2, "bdf2": 2, "sdirk3": 3, "imex": 2, "newmark": 2}
ORDERS["generalized-alpha"] = 2
MODE = sin(pi * x) * sin(pi * y)


def wave(mesh, k=1, value=0):
    u = Function(VEMSpace(mesh, k), "u")
    q = TestFunction(u)
    return u, (Dt(Dt(u)) * q + dot(grad(u), grad(q))) * dx, DirichletBC(u, value)


def spring(force):
    u = Function(RealSpace(meshes.squares(1)), "u")
    return u, (Dt(Dt(u)) + force(u)) * TestFunction(u) * dx


def drift_of_energy(solution, u):
    p, q = TrialFunction(u), TestFunction(u)
    M, K = assemble(p * q * dx), assemble(dot(grad(p), grad(q)) * dx)
    energies = [v @ M @ v + w @ K @ w for v, w in zip(solution[Dt(u)], solution[u], strict=True)]
    return np.ptp(energies) / energies[0]


def test_newmark_follows_a_standing_wave_and_keeps_its_energy():
    u, F, bc = wave(meshes.voronoi(64), 2)
    solution = Problem(F, bc, {u: MODE}).solve(T=1, dt=0.01, scheme="newmark")
    assert errornorm(u, cos(sympy.sqrt(2) * pi) * MODE) < 1e-3
    assert errornorm(Dt(u), -sympy.sqrt(2) * pi * sin(sympy.sqrt(2) * pi) * MODE) < 5e-3
    assert drift_of_energy(solution, u) < 1e-11


@pytest.mark.needs("problems.stepping.FOR_VELOCITIES", 1)
def test_newmark_keeps_the_energy_where_the_steps_are_iterated():
    u, F, bc = wave(meshes.squares(112))
    solution = Problem(F, bc, {u: where(x < y, MODE, 0)}).solve(T=0.25, dt=0.01, scheme="newmark")
    assert drift_of_energy(solution, u) < 1e-10


@pytest.mark.needs("timestepping.stepper.GAP", 30)
def test_the_rate_of_the_boundary_values_is_found():
    u, F, bc = wave(meshes.squares(2), value=sin(3 * t))
    assert Problem(F, bc).solve(T=0.1, dt=0.1)[Dt(u)][0, 0] == pytest.approx(3, rel=1e-6)


@pytest.mark.parametrize("scheme", ORDERS)
def test_each_scheme_has_its_order_with_damping_a_nonlinear_force_and_moving_walls(scheme):
    u, F, bc = wave(meshes.squares(2), 2)
    exact = (1 + x * y) * sin(2 * t + 1)
    problem = manufacture(Problem(F + (Dt(u) / 2 + u**3) * TestFunction(u) * dx, bc), {u: exact})
    errors = []
    for dt in (1 / 32, 1 / 64):
        problem.solve(T=1, dt=dt, scheme=scheme)
        errors.append(u.values.copy())
    problem.solve(T=1, dt=1 / 128, scheme=scheme)
    differences = [np.abs(errors[0] - errors[1]).max(), np.abs(errors[1] - u.values).max()]
    assert rates(differences, [2, 1])[0] > ORDERS[scheme] - 0.3
    assert errornorm(u, exact, time=1) < 0.01 and errornorm(Dt(u), exact.diff(t), time=1) < 0.03


@pytest.mark.parametrize("radius", [0.3, 0.8, 1])
def test_generalised_alpha_damps_the_fastest_modes_by_its_spectral_radius(radius):
    u, F = spring(lambda u: 1e12 * u)
    run = Problem(F, initial={u: 1}).solve(
        T=200, dt=1, save_every=1, scheme="generalized-alpha", spectral_radius=radius
    )
    sizes = np.hypot(run[u][:, 0], run[Dt(u)][:, 0] / 1e6)
    assert (sizes[200] / sizes[150]) ** (1 / 50) == pytest.approx(radius, rel=0.02)


@pytest.mark.parametrize("scheme", ["newmark", "generalized-alpha", "sdirk3"])
def test_automatic_steps_and_an_event_that_gives_a_kick(scheme):
    u, F = spring(lambda u: u)
    problem = Problem(F, initial={u: 0, Dt(u): 1}, events=[Event(1, {Dt(u): Dt(u) + 1})])
    problem.solve(T=3, scheme=scheme, time_tol=1e-7)
    assert u.values[0] == pytest.approx(np.sin(3) + np.sin(2), abs=2e-4)


def test_the_rate_starts_at_zero_in_each_solve():
    u, F = spring(lambda u: u)
    problem = Problem(F, initial={u: 1})
    first, second = (problem.solve(T=1, dt=0.1, scheme="newmark")[u] for _ in range(2))
    assert np.array_equal(first, second)


def test_orders_in_time_can_be_mixed_with_constraints():
    u, F = spring(lambda u: u)
    w, p = Function(u.space, "w"), Function(u.space, "p")
    F += ((Dt(w) - Dt(u)) * TestFunction(w) + (p - Dt(u) ** 2) * TestFunction(p)) * dx
    Problem(F, initial={u: 1}).solve(T=1, dt=0.01, scheme="generalized-alpha")
    assert [u.values[0], w.values[0], p.values[0]] == pytest.approx(
        [np.cos(1), np.cos(1) - 1, np.sin(1) ** 2], abs=1e-4
    )


@pytest.mark.parametrize("scheme", ["newmark", "generalized-alpha"])
def test_a_wave_is_stored_resumed_moved_and_drawn(scheme, tmp_path):
    u, F, bc = wave(meshes.hexagons(3))
    problem, options = Problem(F, bc, {u: 0, Dt(u): MODE}), {"dt": 0.1, "scheme": scheme}
    probes = Probes(Dt(u), [(0.5, 0.5)])
    whole = problem.solve(T=1, record=probes, **options)
    assert probes.values[-1, 0] == pytest.approx(Dt(u).at((0.5, 0.5)))
    problem.solve(T=0.5, output=tmp_path, **options)
    problem.solve(T=1, output=tmp_path, resume=True, **options)
    assert_close(load(tmp_path)["Dt(u)"], whole[Dt(u)], 1e-11)
    assert_close(problem.on(u.space.mesh).solve(T=1, **options)[Dt(u)], whole[Dt(u)], 1e-11)
    whole.plot(Dt(u), save=tmp_path / "rate.html")


def test_verify_and_the_strong_form():
    u, F, bc = wave(meshes.squares(2))
    assert strong_form(F).equations[u] == Dt(Dt(u)) - div(grad(u))
    grids = [meshes.squares(n) for n in (4, 8, 16)]
    assert verify(Problem(F, bc), {u: sin(x + y + t)}, grids, T=0.5, dt=lambda h: h / 4, scheme="newmark")


def test_what_cannot_be_stepped_is_refused():
    u, F = spring(lambda u: u)
    with pytest.raises(FormError, match="beyond the second"):
        Problem(Dt(Dt(Dt(u))) * TestFunction(u) * dx)
    with pytest.raises(VemError, match=r"no Dt\(Dt\(u\)\)"):
        Problem((Dt(u) + u) * TestFunction(u) * dx, initial={Dt(u): 1})
    with pytest.raises(VemError, match="goes with"):
        Problem(F).solve(T=1, dt=1, scheme="newmark", spectral_radius=0.5)
