import numpy as np
import pytest
import sympy
from support import *
from sympy import cos, exp, pi, sin

from vemdsl import *
from vemdsl.nonlinear.solver import NonlinearSolver
from vemdsl.systems.unknowns import linear_solver_for
from vemdsl.timestepping.adaptive import AdaptiveController
from vemdsl.timestepping.history import History
from vemdsl.timestepping.pulses import time_features
from vemdsl.timestepping.schemes import SCHEMES
from vemdsl.timestepping.state import TimeState
from vemdsl.timestepping.stepper import Stepper

ORDERS = {"backward-euler": 1, "crank-nicolson": 2, "bdf2": 2, "sdirk3": 3, "imex": 2}
PLANE = 1 + x + 2 * y
every_scheme = pytest.mark.parametrize("scheme", ORDERS)


@pytest.fixture
def u():
    return Function(VEMSpace(meshes.hexagons(3)), "u")


def heat(u, source=0):
    q = TestFunction(u)
    return (Dt(u) * q + dot(grad(u), grad(q)) - source * q) * dx


def observed_order(problem, scheme, u, exact, T=1, steps=(0.04, 0.02)):
    errors = []
    for dt in steps:
        problem.solve(T=T, dt=dt, scheme=scheme, tol=1e-13)
        errors.append(errornorm(u, exact, time=T))
    return rates(errors, steps)[0]


@every_scheme
def test_full_order_with_moving_boundary_data(u, scheme):
    exact = PLANE * sin(t)
    problem = Problem(heat(u, Dt(exact)), DirichletBC(u, exact), {u: 0})
    assert observed_order(problem, scheme, u, exact) > ORDERS[scheme] - 0.1
    assert u.at((1, 1)) == 4 * np.sin(1)


@every_scheme
def test_full_order_after_an_event_and_with_a_short_last_step(u, scheme):
    """The steps 0.03 and 0.0075 both leave a third of a step before the event, and at the end."""
    q = TestFunction(u)
    problem = Problem(heat(u) + u**2 * q * dx, initial={u: 1}, events=[Event(0.4, {u: 2 * u})])
    assert observed_order(problem, scheme, u, 1 / (0.7 + t - 0.4), steps=(0.03, 0.0075)) > ORDERS[scheme] - 0.12


@every_scheme
def test_full_order_with_a_mass_that_varies(u, scheme):
    q = TestFunction(u)
    problem = Problem(Dt(u**3) * q * dx + dot(grad(u), grad(q)) * dx - cos(t) * q * dx, initial={u: 1})
    assert observed_order(problem, scheme, u, (1 + sin(t)) ** (1 / 3), steps=(0.02, 0.01)) > ORDERS[scheme] - 0.15


@every_scheme
def test_a_constraint_reaches_the_schemes_order_from_an_inconsistent_start(u, scheme):
    p = Function(PolynomialSpace(u.space.mesh), "p")
    problem = Problem(heat(u, -p * u) + (p - u) * TestFunction(p) * dx, initial={u: 1, p: 7})
    for unknown in (u, p):
        assert observed_order(problem, scheme, unknown, 1 / (1 + t), steps=(0.02, 0.01)) > ORDERS[scheme] - 0.15


@pytest.mark.parametrize(
    ("scheme", "order"), [("backward-euler", 1), ("crank-nicolson", 1), ("bdf2", 2), ("sdirk3", 1), ("imex", 2)]
)
def test_the_order_of_a_multiplier(u, scheme, order):
    c = Function(RealSpace(u.space.mesh))
    problem = Problem(heat(u, c) + (u - exp(t)) * TestFunction(c) * dx, initial={u: 1, c: 0})
    assert observed_order(problem, scheme, c, exp(t), steps=(0.02, 0.01)) > order - 0.1


@every_scheme
def test_boundary_data_that_do_not_fit_the_initial_data(scheme):
    u = Function(VEMSpace(meshes.voronoi(100), 2))
    solution = Problem(heat(u), DirichletBC(u, 1), {u: sin(pi * x) * sin(pi * y)}).solve(T=1, dt=0.05, scheme=scheme)
    assert np.abs(solution[u]).max() < 1.5
    assert errornorm(u, 1) < 1e-3


def test_crank_nicolson_keeps_the_energy_of_a_wave(u):
    v = Function(u.space)
    F = m_h(Dt(u) - v, TestFunction(u)) + m_h(Dt(v), TestFunction(v)) + a_h(u, TestFunction(v))
    energies = []
    problem = Problem(F, initial={u: x**2 * y})
    problem.solve(
        T=2, dt=0.1, scheme="crank-nicolson", callback=lambda _: energies.append(assemble(m_h(v, v) + a_h(u, u)))
    )
    assert np.ptp(energies) < 1e-12 * energies[0]


def test_imex_takes_stiff_linear_terms_implicitly_in_one_solve(u):
    solution = Problem(heat(u, 1e6 * (1 - u) - u**3), initial={u: 0}).solve(T=1, dt=0.1, scheme="imex")
    assert set(solution.iterations) == {1}
    assert u.values == pytest.approx(1 - 1e-6)


def test_a_reaction_that_switches_has_its_derivative_almost_everywhere(u):
    Problem(heat(u, sympy.Heaviside(u - 0.25) - u), initial={u: 0.5}).solve(T=0.5, dt=0.5, nonlinear="newton")
    assert u.values == pytest.approx(2 / 3)


def test_the_nagumo_front_has_its_speed():
    D, kappa, theta = 0.01, 50, 0.25
    u = Function(VEMSpace(meshes.voronoi(300, box=(0, 0, 2, 0.1)), 2))
    q = TestFunction(u)
    F = (Dt(u) * q + D * dot(grad(u), grad(q)) - kappa * u * (1 - u) * (u - theta) * q) * dx
    solution = Problem(F, initial={u: where(x < 0.4, 1, 0)}).solve(T=3, dt=0.02, scheme="bdf2", save_every=1)
    positions = solution[u] @ assemble(q * dx) / 0.1
    assert positions[3] - positions[2] == pytest.approx((2 * D * kappa) ** 0.5 * (0.5 - theta), rel=5e-3)


@every_scheme
def test_chosen_steps_follow_the_tolerance(u, scheme):
    exact = PLANE * (sympy.tanh(20 * (t - 0.5)) + 2)
    problem = Problem(heat(u, Dt(exact)), DirichletBC(u, exact, "left"), {u: exact})
    problem = Problem(problem.F - dot(grad(exact), normal) * TestFunction(u) * ds, problem.bcs, problem.initial)
    results = []
    for time_tol in (1e-3, 1e-5):
        solution = problem.solve(T=1, scheme=scheme, time_tol=time_tol, save_every=0.25)
        assert solution.times == pytest.approx([0, 0.25, 0.5, 0.75, 1], abs=1e-14)
        results.append(
            (abs(solution[u][2] / Function(u.space).interpolate(2 * PLANE).values - 1).max(), len(solution.iterations))
        )
    assert results[1][0] < results[0][0] / 5 < 0.01
    assert results[0][1] < results[1][1] < 1500 / ORDERS[scheme] ** 2


def test_chosen_steps_find_a_short_pulse_a_jump_and_an_event(u):
    pulse = where((t > 0.5) & (t <= 0.5001), 1e4, 0)
    Problem(heat(u, pulse), events=[Event(0.7, {u: 3 * u})]).solve(T=1, scheme="bdf2")
    assert u.values == pytest.approx(3, rel=1e-5)
    Problem(heat(u), DirichletBC(u, where(t >= 1, 2, 0)), {u: 0}).solve(T=3, scheme="sdirk3")
    assert u.values == pytest.approx(2, rel=1e-5)


@pytest.mark.long
def test_chosen_steps_stop_at_a_blow_up(u):
    with pytest.raises(SolverError, match="blows up") as caught:
        Problem(heat(u, u**2), initial={u: 1}).solve(T=2, scheme="sdirk3", time_tol=1e-4)
    assert caught.value.solution.times[-1] == pytest.approx(1, abs=0.01)


def test_a_callback_records_changes_and_stops(u):
    seen = []

    def watch(time):
        seen.append((time, u.values[0]))
        u.values = np.minimum(u.values, 0.3)
        return time > 0.6

    solution = Problem(heat(u, 1)).solve(T=2, dt=0.25, callback=watch, save_every=1)
    assert np.array(seen) == pytest.approx(np.array([(0.25, 0.25), (0.5, 0.5), (0.75, 0.55)]))
    assert solution.times.tolist() == [0, 0.75]


def test_time_steps_by_multigrid(u):
    u = Function(VEMSpace(meshes.squares(30)))
    problem = Problem(heat(u, 10 * exp(-u)), DirichletBC(u, t), {u: 0})
    direct, iterated = (problem.solve(T=1, dt=0.25, linear=method)[u] for method in ("direct", "amg"))
    assert_close(iterated, direct, 1e-7)


def test_a_misspelt_option_lists_the_choices(u):
    with pytest.raises(VemError, match="Did you mean 'scheme'"):
        Problem(heat(u)).solve(T=1, dt=1, sheme="bdf2")
    with pytest.raises(VemError, match=r"Did you mean 'crank-nicolson'.*'imex'"):
        Problem(heat(u)).solve(T=1, dt=1, scheme="crank-nicholson")


@pytest.mark.needs("timestepping.control.CLOSE", 0)
def test_an_event_within_rounding_of_a_step_makes_no_step_of_its_own(u):
    assert len(Problem(heat(u), events=[Event(0.3 + 1e-13, {u: 1})]).solve(T=1, dt=0.1).iterations) == 10


@pytest.mark.needs("timestepping.schemes.LARGEST_RATIO", 1e300)
def test_a_tiny_step_is_no_guide_to_the_next(u):
    """The first step relaxes a stiff mode, at a rate that the second must not extrapolate."""
    problem = Problem(heat(u, -1e9 * u**3), initial={u: 1}, events=[Event(0.1 - 1e-7, {u: 1})])
    assert problem.solve(T=0.2, dt=0.1, scheme="bdf2")[u].min() > 0


@pytest.mark.needs("timestepping.stepper.STARTING_STEPS", 0)
@pytest.mark.needs("timestepping.stepper.MISFIT", 0)
def test_only_a_start_that_does_not_fit_takes_the_starting_scheme(u):
    for boundary, expected in ((0.1 * PLANE + 0.2 * PLANE, {}), (1, {"sdirk3": 2})):
        problem = Problem(heat(u), DirichletBC(u, boundary), {u: 0.3 * PLANE})
        schemes = problem.solve(T=1, dt=0.25, scheme="crank-nicolson").stats.solvers["scheme"]
        assert schemes == expected | {"crank-nicolson": 4 - sum(expected.values())}


@pytest.mark.needs("timestepping.adaptive.MOST_FORCED", 0)
def test_chosen_steps_cross_a_jump(u):
    Problem(heat(u, where(t > 0.5, 2, 0)), initial={u: 1}).solve(T=1, scheme="bdf2")
    assert u.values == pytest.approx(2, rel=1e-5)


def test_a_chosen_step_that_cannot_be_solved_is_shortened(u):
    solution = Problem(heat(u, -1e3 * u**3), initial={u: 1}).solve(
        T=1, nonlinear="picard", time_tol=1e-3, scheme="bdf2"
    )
    assert solution.stats.fallbacks["a step could not be solved, and was shortened"]
    assert u.values == pytest.approx(2001**-0.5, rel=0.05)


def test_a_stepper_leaves_the_state_that_it_is_given_as_it_was(u):
    problem = Problem(heat(u, -u), initial={u: x})
    system, constraints = problem.system, problem.constraints
    solver = NonlinearSolver(linear_solver_for(system.unknowns, "auto"), "newton", 1e-10)
    features = time_features([], 1.0, np.zeros(2))
    controller = AdaptiveController(1.0, [], None, features, system, SCHEMES["bdf2"], 1e-4)
    stepper = Stepper(system, constraints, "bdf2", controller, solver)
    state = stepper.step(TimeState(0.0, History(u.interpolate(x).values.copy()))).state
    first, second = stepper.step(state), stepper.step(state)
    assert first.result.converged and first.errors.max() <= 1
    assert (first.end, first.state.control.dt) == (second.end, second.state.control.dt)
    assert np.array_equal(first.state.u, second.state.u)
