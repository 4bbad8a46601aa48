"""States that change at each node by a rate, alone or split from a form."""

import copy
import pickle

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from support import assert_close, mesh_of, rates
from sympy import cos, exp, log, pi, sin, sqrt, tanh

from vemdsl import *
from vemdsl.assembly import nodes

SPACES = {
    "vertices": VEMSpace,
    "cells": PolynomialSpace,
    "one number": RealSpace,
    "quadrature": lambda mesh, **options: QuadratureSpace(mesh, 3, **options),
}


def state(n=2, name="w"):
    return Function(VEMSpace(meshes.squares(n)), name)


def fitzhugh(mesh):
    V = VEMSpace(mesh)
    v, w = Function(V, "v"), Function(V, "w")
    q = TestFunction(v)
    F = (Dt(v) * q + 0.05 * dot(grad(v), grad(q))) * dx
    odes = {v: 4 * v * (1 - v) * (v - 0.1) - w + sin(3 * t) * x, w: (v - w) / 2}
    return Problem(F, odes=odes, initial={v: 0.5 + cos(pi * x) * cos(pi * y) / 2, w: 0}), v, w


@pytest.mark.parametrize("space", SPACES)
@pytest.mark.parametrize("splitting", ["godunov", "strang"])
def test_a_linear_rate_is_stepped_exactly(space, splitting, backend):
    V = SPACES[space](meshes.concave(3))
    fast, slow = Function(V, "fast"), Function(V, "slow")
    problem = Problem(None, odes={fast: (1 - fast) / 1e-3, slow: (2 - slow) / 3})
    solution = problem.solve(T=3, dt=1, splitting=splitting)
    assert solution[fast][1:] == pytest.approx(1, abs=1e-15)
    assert solution[slow][:, -1] == pytest.approx(2 - 2 * np.exp(-solution.times / 3), abs=1e-15)


@pytest.mark.parametrize(("splitting", "order"), [("godunov", 1), ("strang", 2)])
def test_nonlinear_rates_converge_to_those_of_scipy(splitting, order):
    a = state(1, "a")
    b, errors = Function(a.space, "b"), []
    exact = solve_ivp(
        lambda t, u: [u[1] - u[0] ** 3, np.cos(2 * t) - u[0] * np.exp(u[1])], (0, 2), [1, 0.5], rtol=1e-12, atol=1e-12
    )
    problem = Problem(None, odes={a: b - a**3, b: cos(2 * t) - a * exp(b)}, initial={a: 1, b: 0.5})
    for dt in (0.02, 0.01):
        problem.solve(T=2, dt=dt, splitting=splitting)
        errors.append(np.abs([a.values[0], b.values[0]] - exact.y[:, -1]).max())
    assert rates(errors, [2, 1]) == pytest.approx(order, abs=0.1)
    last = a.values.copy()
    problem.solve(T=2, dt=0.04, splitting=splitting, substeps=4)
    assert_close(a.values, last, 1e-13)


@pytest.mark.parametrize(
    ("splitting", "scheme", "order"),
    [
        ("godunov", "backward-euler", 1),
        ("godunov", "bdf2", 1),
        ("strang", "backward-euler", 1),
        *(("strang", scheme, 2) for scheme in ("crank-nicolson", "bdf2", "sdirk3", "imex", "generalized-alpha")),
    ],
)
def test_the_order_of_a_split_run(splitting, scheme, order):
    problem, v, _ = fitzhugh(meshes.voronoi(20))
    ends = [problem.solve(T=1, dt=1 / n, scheme=scheme, splitting=splitting, tol=1e-11)[v][-1] for n in (16, 32, 64)]
    assert rates(np.abs(np.diff(ends, axis=0)).max(axis=1), [2, 1]) == pytest.approx(order, abs=0.2)


def test_a_split_run_approaches_the_implicit_one():
    """With a lumped mass, both have the same equations in space."""
    problem, v, w = fitzhugh(meshes.hexagons(4))
    q, r, lumped = TestFunction(v), TestFunction(w), dx(lumped=True)
    F = (Dt(v) * q + 0.05 * dot(grad(v), grad(q))) * lumped
    options = {"T": 1, "scheme": "sdirk3", "save_every": 1}
    split = Problem(F, odes=problem.odes, initial=problem.initial).solve(dt=0.005, splitting="strang", **options)
    F += ((Dt(w) - problem.odes[w]) * r - problem.odes[v] * q) * lumped
    whole = Problem(F, initial=problem.initial).solve(dt=0.02, **options)
    assert_close(split[v][-1], whole[v][-1], 1e-4)
    assert_close(split[w][-1], whole[w][-1], 1e-4)


def test_a_manufactured_solution_with_odes():
    problem, v, w = fitzhugh(meshes.squares(2))
    exact = {v: exp(-t) * sin(2 * x + y), w: cos(t + x * y)}
    options = {"T": 0.25, "dt": lambda h: h / 2, "scheme": "crank-nicolson", "splitting": "strang"}
    report = verify(problem, exact, [meshes.distorted(n) for n in (6, 12, 24)], **options)
    assert report.verdict == "passed"
    assert report.expected[w]["L2"] > 1.9
    alone = Problem(None, odes={w: -(w**3)})
    assert manufacture(alone, {w: exp(t)}).sources[w] == exp(t) + exp(3 * t)
    assert verify(alone, {w: exp(t)}, T=1, dt=[0.04, 0.02, 0.01]).verdict == "passed"


def test_a_state_at_quadrature_points_drives_a_field_of_order_2():
    errors = []
    for n in (3, 6):
        v = Function(VEMSpace(mesh := meshes.concave(n), 2), "v")
        w, q = Function(QuadratureSpace(mesh, 4), "w"), TestFunction(v)
        F = (Dt(v) * q + dot(grad(v), grad(q)) / pi**2 + w * q) * dx
        problem = Problem(F, odes={w: v - w}, initial={v: cos(pi * x), w: 0})
        problem.solve(T=0.5, dt=0.005, scheme="crank-nicolson", splitting="strang")
        errors.append([errornorm(f, exp(-0.5) * g(0.5) * cos(pi * x)) for f, g in ((v, cos), (w, sin))])
    assert (np.log2(np.divide(*errors)) > 2.7).all()


def test_dirichlet_values_hold_in_every_state():
    problem, v, _ = fitzhugh(meshes.squares(3))
    held = Problem(problem.F, DirichletBC(v, t, on="left"), problem.initial, odes=problem.odes)
    solution = held.solve(T=0.5, dt=0.1, splitting="strang")
    assert solution[v][:, 0] == pytest.approx(solution.times, abs=1e-14)


def test_what_a_rate_may_read(backend):
    mesh = meshes.voronoi(12)
    w, speed = Function(VEMSpace(mesh, shape=2), "w"), Constant(3)
    fine, total = Function(VEMSpace(mesh, 2)).interpolate(x * y), Function(RealSpace(mesh), "total")
    odes = {w: as_vector([speed * x + 2 * t, fine + fine.dx(0)]), total: integral(fine)}
    Problem(None, odes=odes).solve(T=2, dt=0.5)
    X, Y = mesh.points.T
    assert_close(w.at(mesh.points), np.column_stack([6 * X + 4, 2 * (X * Y + Y)]), 1e-11)
    assert total.values == pytest.approx([0.5])


def test_a_complex_state(backend):
    w = Function(VEMSpace(meshes.squares(2), dtype=complex), "w")
    Problem(None, odes={w: (sympy.I - 1) * w}, initial={w: 1}).solve(T=1, dt=0.002, splitting="strang")
    assert w.values == pytest.approx(np.exp(1j - 1), rel=1e-5)


@pytest.mark.parametrize(
    ("rate", "limit"),
    [
        (lambda v: (v + 10) / (exp((v + 10) / 10) - 1), 10),
        (lambda v: 0.32 * (v + 10) / (1 - exp(-0.1 * (v + 10))), 3.2),
        (lambda v: (-0.1 * v - 1) / (exp(-0.25 * v - 2.5) - 1), 0.4),
        (lambda v: (exp(0.04 * (v + 10)) - 1) / ((v + 10) * exp(0.04 * v)), 0.04 * np.exp(0.4)),
        (lambda v: sin(v + 10) / (v + 10), 1),
        (lambda v: (v + 10) / (exp((v + 10) / 4) - exp(-(v + 10) / 4)), 2),
    ],
)
def test_a_removable_singularity_gives_its_limit(rate, limit, backend):
    v = state(3, "v").interpolate(-10 + where(x > 0.5, 1, 0))
    w = Function(v.space, "w")
    Problem(None, odes={w: rate(v)}).solve(T=1, dt=1)
    assert w.values == pytest.approx(np.where(v.values == -10, limit, float(rate(sympy.S(-9)))), rel=1e-9)


def test_no_digits_are_lost_beside_a_removable_singularity(backend):
    v = state(3, "v")
    v.values = -10 + 10.0 ** -np.arange(16)
    w, gaps = Function(v.space, "w"), v.values + 10
    Problem(None, odes={w: (v + 10) / (exp((v + 10) / 10) - 1)}).solve(T=1, dt=1)
    assert w.values == pytest.approx(gaps / np.expm1(gaps / 10), rel=1e-13)


@pytest.mark.parametrize("rate", [lambda v: 1 / v, lambda v: v**-2, lambda v: abs(v) / v, lambda v: log(abs(v))])
def test_a_pole_or_a_jump_has_no_limit(rate, backend):
    v = state(2, "v").interpolate(1 - x * y)
    with pytest.raises(SolverError, match=r"t = 0.5, w becomes NaN or infinite, at \(1, 1\)"):
        Problem(None, odes={Function(v.space, "w"): rate(v)}).solve(T=1, dt=1)


def test_a_step_that_is_too_long_is_an_error_that_keeps_the_run(backend):
    w = state(name="calcium")
    problem = Problem(None, odes={w: -x * y * t * sqrt(w)}, initial={w: 1})
    with pytest.raises(SolverError, match=r"At t = .*calcium becomes .* at \(1, 1\).*smaller dt") as failure:
        problem.solve(T=9, dt=0.5)
    assert failure.value.solution.times[-1] >= 1.5
    assert np.array_equal(w.values, failure.value.solution[w][-1])


OPERATIONS = [sin, tanh, abs, sympy.atan, lambda a: exp(-(a**2)), lambda a: sqrt(1 + a**2), lambda a: 1 / (2 + cos(a))]
JOINS = [sympy.Add, sympy.Mul, sympy.Max, lambda a, b: (2 + sin(a)) ** b, lambda a, b: where(a > 0.3, b, -a)]
A, B = sympy.symbols("a b", real=True)
EXPRESSIONS = st.recursive(
    st.sampled_from([A, 2 * A - B, A * B, exp(A / 2), exp(-A), B]),
    lambda inner: (
        st.builds(lambda f, a: f(a), st.sampled_from(OPERATIONS), inner)
        | st.builds(lambda f, a, b: f(a, b), st.sampled_from(JOINS), inner, inner)
    ),
    max_leaves=5,
)


@pytest.mark.filterwarnings("ignore:The steps are too long")
@given(EXPRESSIONS)
def test_a_step_is_that_of_rush_and_larsen(rate):
    a = state(2, "a")
    b, dt = Function(a.space, "b"), 0.3
    a.values, b.values = start = np.random.default_rng(0).uniform(-1, 1, (2, 9))
    f = np.vectorize(sympy.lambdify((A, B), rate, "math"))
    slope = (f(start[0] + 1e-6, start[1]) - f(start[0] - 1e-6, start[1])) / 2e-6 + 1e-300
    Problem(None, odes={a: rate.xreplace({A: a, B: b})}).solve(T=dt, dt=dt)
    assert a.values == pytest.approx(start[0] + np.expm1(slope * dt) / slope * f(*start), rel=1e-7, abs=1e-7)


@pytest.mark.parametrize("shape", [(), (2,)])
def test_back_ends_and_threads_agree(shape, monkeypatch):
    w, ends = Function(VEMSpace(mesh_of("hexagons", 7), shape=shape), "w"), []
    problem = Problem(
        None, odes={w: (exp(-inner(w, w)) - (1 + x) ** y) * w}, initial={w: np.full(shape, x + y).tolist()}
    )
    monkeypatch.setattr(nodes, "SMALLEST_SHARE", 1)
    for backend, threads in [("numpy", 1), ("numba", 1), ("numba", 3)]:
        monkeypatch.setenv("VEMDSL_BACKEND", backend)
        monkeypatch.setenv("VEMDSL_THREADS", str(threads))
        ends.append(problem.solve(T=1, dt=0.1)[w][-1])
    assert_close(ends[0], ends[1], 1e-13)
    assert np.array_equal(ends[1], ends[2])


def test_events_callbacks_and_recorders_see_the_states():
    problem, v, w = fitzhugh(meshes.squares(2))
    probes, seen = Probes(w, (0, 0)), []
    struck = Problem(problem.F, initial=problem.initial, odes=problem.odes, events=[Event(0.2, {w: w + 5})])
    solution = struck.solve(T=0.4, dt=0.1, record=probes, callback=lambda time: seen.append(w.values[0]))
    assert probes.values == pytest.approx(solution[w][:, 0], abs=1e-13)
    assert np.diff(probes.values)[1] == pytest.approx(5, abs=0.1)
    assert seen[-1] == solution[w][-1, 0]
    assert struck.unknowns == (v, w)


@pytest.mark.parametrize("keep", [None, "v", "w"])
def test_a_resumed_run_has_all_its_states(tmp_path, keep):
    options = {"dt": 0.05, "save_every": 0.1, "splitting": "strang", "scheme": "bdf2", "keep": keep}
    problem, *whole = fitzhugh(meshes.voronoi(9))
    problem.solve(T=0.4, **options)
    fitzhugh(meshes.voronoi(9))[0].solve(T=0.2, output=tmp_path, **options)
    problem, *resumed = fitzhugh(meshes.voronoi(9))
    problem.solve(T=0.4, output=tmp_path, resume=True, **options)
    assert all(np.array_equal(a.values, b.values) for a, b in zip(whole, resumed, strict=True))
    stored = load(tmp_path)
    assert [field.name for field in stored.unknowns] == ([keep] if keep else ["v", "w"])
    assert np.array_equal(stored[keep or "w"][-1], problem.unknown(keep or "w").values)


def test_a_run_with_other_rates_is_not_resumed(tmp_path):
    w = state()
    u = Function(w.space, "u")
    F = (u - w) * TestFunction(u) * dx
    Problem(F, odes={w: 1 - w}).solve(T=1, dt=0.5, output=tmp_path)
    with pytest.raises(VemError, match="resume"):
        Problem(F, odes={w: 2 - w}).solve(T=2, dt=0.5, output=tmp_path, resume=True)
    assert w.values == pytest.approx(1 - np.exp(-1))


def test_a_field_that_was_not_kept_says_so():
    problem, v, w = fitzhugh(meshes.squares(2))
    solution = problem.solve(T=0.1, dt=0.1, keep=v)
    for use in (lambda: solution[w], lambda: solution.function("w"), lambda: solution.plot(v + w)):
        with pytest.raises(VemError, match="keep"):
            use()


def test_copies_and_other_meshes():
    problem, _, w = fitzhugh(meshes.squares(3))
    expected = problem.solve(T=0.2, dt=0.1)[w]
    for other in (copy.deepcopy(problem), pickle.loads(pickle.dumps(problem)), problem.on(meshes.squares(3))):
        assert_close(other.solve(T=0.2, dt=0.1)["w"], expected, 1e-13)


def test_bad_input():
    problem, v, w = fitzhugh(meshes.squares(2))
    fine, q = Function(VEMSpace(v.space.mesh, 2), "fine"), TestFunction(v)
    cases = {
        "must be a dict": lambda: Problem(None, odes=[w]),
        "whole Functions": lambda: Problem(None, odes={2 * w: 1}),
        "QuadratureSpace": lambda: Problem(None, odes={fine: 1}),
        r"must hold Dt\(v\)": lambda: Problem(v * q * dx, odes={v: 1}),
        "own rate": lambda: Problem(problem.F, odes={w: Dt(v)}),
        "expression of functions": lambda: Problem(None, odes={w: q}),
        "shape": lambda: Problem(None, odes={w: grad(v)}),
        "another mesh": lambda: Problem(problem.F, odes={state(): 1}),
        "is complex": lambda: Problem(None, odes={w: sympy.I}),
        "Give dt": lambda: problem.solve(T=1),
        "no steady solve": problem.solve,
        "strang": lambda: problem.solve(T=1, dt=1, splitting="strange"),
        "substeps": lambda: problem.solve(T=1, dt=1, substeps=0),
        "'u'": lambda: problem.solve(T=1, dt=1, keep="u"),
        "no adjoint of odes": lambda: sensitivity(v * dx, problem, [w], T=1, dt=1),
        "no estimator": lambda: estimate(Problem(v * q * dx, updates={w: v})),
        "with updates": lambda: manufacture(Problem(v * q * dx, updates={w: v}), {v: x, w: x}),
        "equations=": lambda: manufacture(problem, {v: x, w: y}, {v: Dt(v)}),
    }
    for message, case in cases.items():
        with pytest.raises(VemError, match=message):
            case()
