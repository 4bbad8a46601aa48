import io
import sys

import numpy as np
import pytest
import scipy.integrate
import sympy
from support import *

from vemdsl import *
from vemdsl.problems import backward_diffusion, progress_bar

METHODS = ["auto", "newton", "picard"]


@pytest.fixture
def u():
    return Function(VEMSpace(meshes.hexagons(3)), "heat")


def reacting(u, rate, **options):
    """Dt(u) = Δu + rate"""
    q = TestFunction(u)
    return Problem(m_h(Dt(u), q) + a_h(u, q) - rate * Pi0(q) * dx, **options)


def test_backward_euler_on_a_decay_with_a_short_last_step(u):
    solution = reacting(u, -2 * u, initial={u: 1}).solve(T=1, dt=0.3)
    assert solution.times == pytest.approx([0, 0.3, 0.6, 0.9, 1])
    assert solution.times[-1] == 1
    assert solution["heat"][:, 0] == pytest.approx([1, 1.6**-1, 1.6**-2, 1.6**-3, 1.6**-3 / 1.2])
    assert np.array_equal(solution[u][-1], u.values)
    assert len(solution.iterations) == 4


def test_each_solve_starts_again_from_the_initial_data_or_from_what_the_unknown_holds(u):
    for initial, expected in (({u: 1}, 2), ({u: np.ones(len(u.values))}, 2), (None, 4)):
        problem = reacting(u, 1, initial=initial)
        problem.solve(T=1, dt=0.5)
        problem.solve(T=1, dt=0.5)
        assert u.values == pytest.approx(expected)


@pytest.mark.needs("timestepping.control.DEFAULT_FRAMES", 10)
def test_which_states_are_saved(u):
    problem = reacting(u, 0, initial={u: 0})
    assert problem.solve(T=1, dt=0.01, save_every=0.3).times == pytest.approx([0, 0.3, 0.6, 0.9, 1])
    assert problem.solve(T=0.3, dt=0.1).times == pytest.approx([0, 0.1, 0.2, 0.3])
    assert problem.solve(T=0.1, dt=5).times.tolist() == [0, 0.1]
    solution = problem.solve(T=1, dt=1 / 777)
    assert 90 <= len(solution.times) <= 102
    assert (len(solution.iterations), solution.times[-1]) == (777, 1)


def test_steps_land_on_events_which_act_at_once_and_in_order(u):
    w = Function(u.space, "w")
    F = m_h(Dt(u), TestFunction(u)) - Pi0(TestFunction(u)) * dx + m_h(Dt(w), TestFunction(w))
    events = [
        Event(0.3, {u: 2 * u}),
        Event(0.25, {u: w, w: u + t}),
        Event(0, {w: 5}),
        Event(0.4, {w: -w}),
        Event(9, {u: 0}),
    ]
    solution = Problem(F, events=events).solve(T=0.4, dt=0.1)
    assert solution.times == pytest.approx([0, 0.1, 0.2, 0.25, 0.3, 0.4])
    assert solution[u][:, 0] == pytest.approx([0, 0.1, 0.2, 5, 10.1, 10.2])
    assert solution[w][:, 0] == pytest.approx([5, 5, 5, 0.5, 0.5, -0.5])


@pytest.mark.parametrize("nonlinear", METHODS)
def test_three_fields_two_integrals_and_an_exponential(nonlinear):
    """From uniform data the fields stay uniform, and follow an ODE that SciPy solves."""
    mesh = meshes.concave(2)
    a, b, c = fields = [Function(VEMSpace(mesh, k)) for k in (1, 2, 1)]

    def speeds(a, b, c, mean_ab, mean_c, exp):
        return [-a * exp(-1 / (1 + b)) * mean_c, a * c - mean_ab, exp(-mean_c) - b * c]

    F = 0
    for f, speed in zip(fields, speeds(a, b, c, integral(a * b), integral(c), sympy.exp), strict=True):
        q = TestFunction(f)
        F += m_h(Dt(f), q) + (1 + integral(a * b) ** 2) * a_h(f, q) - speed * Pi0(q) * dx
    problem = Problem(F, initial={a: 1, b: 0.5, c: 2})
    ode = scipy.integrate.solve_ivp(
        lambda _, s: speeds(*s, s[0] * s[1], s[2], np.exp), (0, 0.5), [1, 0.5, 2], rtol=1e-10
    )
    errors = []
    for dt in (0.05, 0.025):
        problem.solve(T=0.5, dt=dt, nonlinear=nonlinear)
        errors.append(np.abs([f.values[0] for f in fields] - ode.y[:, -1]).max())
    assert rates(errors, [2, 1]) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("nonlinear", METHODS)
def test_the_tolerance_is_relative_to_each_field(u, nonlinear):
    small, q = Function(u.space), TestFunction(u)
    r = TestFunction(small)
    F = m_h(Dt(u), q) + 1e30 * (m_h(Dt(small), r) + 1e12 * small**2 * Pi0(r) * dx)
    Problem(F, initial={u: 1e6, small: 1e-12}).solve(T=0.25, dt=0.25, nonlinear=nonlinear)
    assert small.values == pytest.approx(2e-12 * (2**0.5 - 1), rel=1e-8, abs=0)


@pytest.mark.parametrize("nonlinear", METHODS)
def test_a_solution_that_decays_into_rounding_is_no_failure(u, nonlinear):
    reacting(u, 1 - sympy.exp(u), initial={u: x}).solve(T=60, dt=0.5, nonlinear=nonlinear, tol=1e-20)
    assert np.abs(u.values).max() < 1e-14


def test_newton_converges_quadratically_and_its_line_search_widens_the_basin(u):
    q = TestFunction(u)
    F = (1 + integral(u) ** 2) * a_h(u, q) + sympy.atan(u - x) * Pi0(q) * dx
    near = [Problem(F, initial={u: 0}).solve(nonlinear="newton", tol=tol).iterations[0] for tol in (1e-3, 1e-12)]
    assert near[1] - near[0] <= 2
    expected = u.values.copy()
    Problem(F, initial={u: 30}).solve(nonlinear="newton")
    assert_close(u.values, expected, 1e-8)


def test_picard_lags_reactions_and_coefficients(u):
    """Linear terms stay implicit, so they cost it no sweeps. A stiff cubic is lagged, so it defeats it."""
    assert reacting(u, -1e4 * u, initial={u: x}).solve(T=1, dt=1, nonlinear="picard").iterations[0] <= 2
    stiff = reacting(u, -100 * u**3, initial={u: 1})
    with pytest.raises(SolverError, match=r'heat diverged.*nonlinear="auto"'):
        stiff.solve(T=1, dt=1, nonlinear="picard")
    stiff.solve(T=1, dt=1)
    assert u.values == pytest.approx(0.2)


@pytest.mark.parametrize("nonlinear", METHODS)
def test_a_blow_up_raises_with_the_time_the_field_and_the_run_so_far(u, nonlinear):
    with pytest.raises(SolverError, match=r"from t = 0\.\d+ to t = .*heat.*blows up") as caught:
        reacting(u, u**2, initial={u: 1}).solve(T=2, dt=0.05, nonlinear=nonlinear, save_every=0.5)
    solution = caught.value.solution
    assert solution.times[:2].tolist() == [0, 0.5]
    assert 0.7 < solution.times[-1] == pytest.approx(0.05 * len(solution.iterations))
    assert np.array_equal(solution[u][-1], u.values)
    assert np.isfinite(u.values).all()


def test_nan_in_a_step_names_the_term(u):
    with pytest.raises(SolverError, match=r"t = 0.5 to t = 0.75.*heat gives NaN.*sqrt\(0.6 - t\)") as caught:
        reacting(u, sympy.sqrt(0.6 - t)).solve(T=1, dt=0.25)
    assert caught.value.solution.times.tolist() == [0, 0.25, 0.5]


def test_an_interrupt_loses_no_results(u, monkeypatch):
    def interrupt(self, state):
        if state.time > 0.5:
            raise KeyboardInterrupt

    monkeypatch.setattr(backward_diffusion.DiffusionWatch, "check", interrupt)
    with pytest.raises(KeyboardInterrupt) as caught:
        reacting(u, 1).solve(T=1, dt=0.25)
    assert caught.value.solution[u][:, 0] == pytest.approx([0, 0.25, 0.5, 0.75])


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("factor", "message"),
    [
        (lambda u: -1e-4, "-0.0001, at t = 0"),
        (lambda u: 1e-4 * (0.25 - t), "-5e-06, at t = 0.3"),
        (lambda u: 1e-4 * (x - 0.5), r"near \(0\.0.*t = 0"),
        (lambda u: 1e-4 * (0.25 - u), "-5e-06 near .*t = 0.3"),
        (lambda u: 1e-4 * sympy.Matrix([[1, 2], [2, 1]]), "-0.0001, at t = 0"),
    ],
)
def test_backward_diffusion_never_runs_in_silence(u, factor, message, sign):
    q = TestFunction(u)
    F = m_h(Dt(u), q) + dot(factor(u) * grad(PiGrad(u)), grad(PiGrad(q))) * dx - Pi0(q) * dx
    with pytest.warns(VemWarning, match=f"heat is negative, .*{message}"):
        Problem(sign * F).solve(T=0.4, dt=0.1)


def test_forward_diffusion_gives_no_warning_even_in_a_negated_equation(u):
    q, fibre = TestFunction(u), sympy.Matrix([sympy.cos(x + u), sympy.sin(x + u)])
    F = m_h(Dt(u), q) + dot(fibre * fibre.T * grad(PiGrad(u)), grad(PiGrad(q))) * dx
    Problem(-F, initial={u: x}).solve(T=0.02, dt=0.01)
    assert assemble(u * dx) == pytest.approx(0.5)


@pytest.mark.parametrize("is_terminal", [True, False])
def test_the_progress_bar_shows_on_a_terminal_only(u, monkeypatch, is_terminal):
    stream = io.StringIO()
    stream.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress_bar, "QUIET_SECONDS", 0)
    reacting(u, 1).solve(T=1, dt=0.1)
    assert ("100%" in stream.getvalue()) if is_terminal else not stream.getvalue()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(({"T": 1, "dt": dt}, "dt") for dt in (0, -0.1, np.nan, np.inf, "0.1", 1e-15)),
        *(({"T": T, "dt": 0.1}, "T") for T in (0, -1, np.nan, np.inf, None)),
        ({"T": 1, "dt": 0.1, "nonlinear": "newtn"}, "Did you mean 'newton'"),
        ({"T": 1, "dt": 0.1, "scheme": "euler"}, "'backward-euler'"),
        ({"T": 1, "dt": 0.1, "tol": -1}, "tol"),
        ({"T": 1, "dt": 0.1, "save_every": 0}, "save_every"),
    ],
)
def test_options_that_make_no_sense_are_refused(u, options, message):
    with pytest.raises(VemError, match=message):
        reacting(u, 0).solve(**options)


def test_problems_that_make_no_sense_are_refused(u):
    q, other = TestFunction(u), Function(u.space, "other")
    with pytest.raises(FormError, match=r"TestFunction\(u\)"):
        Problem(m_h(Dt(u), TestFunction(u.space)))
    with pytest.raises(FormError, match="other has no equation"):
        Problem(m_h(Dt(u) + Dt(other), q))
    with pytest.raises(VemError, match=r"other .* not one of the unknowns, which are heat"):
        reacting(u, 0, initial={other: 1})
    with pytest.raises(VemError, match="negative"):
        Event(-1, {u: 0})
    with pytest.raises(VemError, match="The choices are 'heat'"):
        reacting(u, 0).solve(T=1, dt=1)["cold"]
    other.values[0] = np.nan
    with pytest.raises(VemError, match=r"other.values\[0\] is nan"):
        reacting(u, other).solve(T=1, dt=1)


@pytest.mark.needs("problems.progress_bar.QUIET_SECONDS", 0)
def test_a_run_that_has_only_begun_shows_no_progress_bar(monkeypatch):
    monkeypatch.setattr(sys, "stderr", stream := io.StringIO())
    monkeypatch.setattr(stream, "isatty", lambda: True)
    with progress_bar.progress_bar(0, 1):
        assert not stream.getvalue()


@pytest.mark.needs("problems.stepping.MOST_STEPS", np.inf)
def test_a_step_in_the_wrong_unit_is_refused(u):
    with pytest.raises(VemError, match="same unit"):
        reacting(u, 0).solve(T=1000, dt=1e-9, callback=lambda _: True)


@pytest.mark.needs("problems.diagnosis.HUGE", np.inf)
def test_an_overflow_after_a_blow_up_is_not_blamed_on_a_term(u):
    with pytest.raises(SolverError, match="blows up"):
        reacting(u, sympy.exp(u), initial={u: 30}).solve(T=1, dt=1, nonlinear="picard")


@pytest.mark.needs("problems.backward_diffusion.NEGLIGIBLE", 0)
def test_diffusion_along_fibres_alone_is_not_taken_for_backward_diffusion(u):
    q, fibre = TestFunction(u), as_vector([sympy.cos(x + y), sympy.sin(x + y)])
    F = (Dt(u) * q + dot(fibre, grad(u)) * dot(fibre, grad(q))) * dx
    assert len(Problem(F, initial={u: x}).solve(T=0.1, dt=0.1).times) == 2
