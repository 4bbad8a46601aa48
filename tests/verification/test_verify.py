import csv
import math

import numpy as np
import pytest
import sympy
from support import *
from sympy import cos, exp, pi, sin

from vemdsl import *
from vemdsl.compiler.backends import cache

WAVE = sin(2 * x + y) * exp(y)


def poisson(form=None, order=1, name="u"):
    u = Function(VEMSpace(meshes.squares(2), order), name)
    q = TestFunction(u)
    return Problem(form(u, q) if form else dot(grad(u), grad(q)) * dx, DirichletBC(u, 0, "left")), u


def heat():
    return poisson(lambda u, q: (Dt(u) * q + dot(grad(u), grad(q)) + u**2 * q) * dx)


def family(name, sizes=(4, 8, 16)):
    return [mesh_of(name, n) for n in sizes]


def test_the_third_script_of_the_design():
    problem, v, w = fitzhugh_nagumo(meshes.voronoi(20), example=3)
    exact = {v: exp(-t) * (2 + cos(pi * x)), w: t * x * y}
    report = verify(
        problem, exact=exact, meshes=family("concave"), order=2, T=0.1, dt=lambda h: h**1.5 / 10, scheme="bdf2"
    )
    assert report
    assert (len(report.errors[v]["L2"]), len(report.rates[w]["H1"])) == (3, 2)
    assert report.rates[v]["L2"][-1] == pytest.approx(3, abs=0.3)


@pytest.mark.long
@pytest.mark.parametrize("k", [1, 2, 3])
@pytest.mark.parametrize("name", ["voronoi", "concave", "distorted"])
def test_the_papers_theorem_in_space(name, k):
    problem, v, w = fitzhugh_nagumo(meshes.squares(2), example=1)
    exact = {v: (1 + t) * (2 + cos(pi * x) * cos(pi * y)), w: (1 - t) * WAVE}  # backward Euler is exact for these
    report = verify(problem, exact, family(name, (8, 16, 32)), k, T=0.2, dt=0.1)
    assert report
    assert report.expected[v] == report.expected[w] == {"L2": k + 1, "H1": k}
    assert min(report.rates[v]["L2"][-1], report.rates[w]["L2"][-1]) > k + 0.8


@pytest.mark.parametrize(
    ("scheme", "order"), [("backward-euler", 1), ("crank-nicolson", 2), ("bdf2", 2), ("sdirk3", 3), ("imex", 2)]
)
def test_each_schemes_order_in_time(scheme, order):
    problem, v, w = fitzhugh_nagumo(meshes.hexagons(3), example=1)
    report = verify(problem, {v: exp(-t) * (1 + x), w: sin(2 * t) * y}, T=1, dt=[0.025, 0.0125], scheme=scheme)
    assert report
    assert report.rates[v]["L2"] + report.rates[w]["L2"] == pytest.approx([order] * 2, abs=0.15)


def test_a_study_in_both_expects_the_slower_rate_and_says_which_error_shows():
    problem, u = heat()
    report = verify(problem, {u: sin(5 * t) * WAVE}, family("squares", (8, 16, 32)), T=0.5, dt=[0.05, 0.025, 0.0125])
    assert report
    assert report.expected[u] == pytest.approx({"L2": 1, "H1": 1})
    assert "time error hides the space error" in str(report)


def test_a_study_in_the_order():
    problem, u = poisson()
    report = verify(problem, {u: WAVE}, meshes.hexagons(3), order=[1, 2, 3, 4, 5])
    assert report
    assert report.errors[u]["L2"][-1] < 1e-4 * report.errors[u]["L2"][0]


def test_vectors_and_a_pressure_of_lower_order():
    mesh = meshes.squares(2)
    u, p = Function(VEMSpace(mesh, 2, shape=(2,)), "u"), Function(PolynomialSpace(mesh, 0), "p")
    q, r = TestFunction(u), TestFunction(p)
    problem = Problem(
        (inner(grad(u), grad(q)) - p * div(q) + div(u) * r) * dx,
        [DirichletBC(u, 0, "left"), DirichletBC(u, 0, "top", 1)],
    )
    report = verify(problem, {u: (WAVE, cos(x * y)), p: sin(3 * x)}, family("hexagons"), order=3)
    assert report
    assert (report.expected[u], report.expected[p]["L2"]) == ({"L2": 3, "H1": 2}, 2)


def test_with_no_exact_solution_it_compares_with_a_finer_run():
    problem, u = poisson(lambda u, q: (dot(grad(u), grad(q)) - pi**2 / 4 * sin(pi * x / 2) * q) * dx)
    known = verify(problem, {u: sin(pi * x / 2)}, family("voronoi"))
    for reference, rel in ((None, 0.02), ({"mesh": meshes.squares(12), "order": 3}, 0.02)):
        report = verify(problem, None, family("voronoi"), reference=reference)
        assert report
        assert report.errors[u]["L2"] == pytest.approx(known.errors[u]["L2"], rel=rel)


def test_errors_at_rounding_level_count_as_exact():
    problem, u = poisson()
    report = verify(problem, {u: 1e9 * x * y}, family("voronoi", (2, 4)), order=2)
    assert report
    assert report.rates[u]["L2"] == [math.inf]
    assert "exact" in str(report)


@pytest.mark.parametrize(
    ("form", "order"),
    [
        (lambda u, q: dot(Pi0(grad(u), 0), Pi0(grad(q), 0)) * dx + stab(u - PiGrad(u), q - PiGrad(q)), 2),
        (lambda u, q: a_h(u, q) + 20 * Pi0(u, 0) * Pi0(q) * dx, 3),
        (lambda u, q: (1 + x**2) * dot(grad(u), grad(q)) * dx(degree=1), 3),
        (lambda u, q: a_h(u, q) + stab(u - PiGrad(u), q - PiGrad(q)) / h**2, 1),
    ],
    ids=["low projector", "low projector in a reaction", "low quadrature", "strong stabilisation"],
)
def test_a_faulty_discretisation_fails(form, order):
    problem, u = poisson(form)
    report = verify(problem, {u: WAVE}, family("voronoi"), order)
    assert not report
    assert report.verdict == "failed"


def study_of(integrand, k, boundary=None):
    series = [meshes.voronoi(n * n) for n in (4, 8, 16)]
    u = Function(VEMSpace(series[0], k))
    F = integrand(u, TestFunction(u)) * dx + (boundary(u, TestFunction(u)) * ds if boundary else 0)
    return verify(Problem(F, () if boundary else DirichletBC(u, 0)), {u: sin(x + y) * exp(y)}, series)


def test_artificial_diffusion_is_not_taken_for_physics():
    report = study_of(lambda u, q: (1 + h) * dot(grad(u), grad(q)), 2)
    assert report.verdict == "failed"
    assert next(iter(report.rates.values()))["L2"][-1] < 1.5


@pytest.mark.parametrize("k", [1, 2])
def test_a_term_in_h_that_vanishes_at_every_solution_passes(k):
    def streamline_upwind(u, q):
        residual = u.diff(x) + u - (div(grad(PiGrad(u))) / 10 if k > 1 else 0)
        return dot(grad(u), grad(q)) / 10 + (u.diff(x) + u) * q + h**k / 10 * residual * q.diff(x)

    assert study_of(streamline_upwind, k).passed


@pytest.mark.parametrize("tau", [1 / (0.4 / h**2 + 2 / h), h / 2 * (sympy.coth(5 * h) - 1 / (5 * h))])
def test_the_usual_parameters_of_supg_have_a_limit(tau):
    def streamline_upwind(u, q):
        residual = u.diff(x) + where(near(x, 2), 1, 0)
        return dot(grad(u), grad(q)) / 10 + residual * (q + tau * q.diff(x))

    assert study_of(streamline_upwind, 1).passed


def test_supg_may_have_its_source_in_a_term_of_its_own():
    series = [meshes.triangles(n) for n in (4, 8, 16)]
    u = Function(VEMSpace(series[0]))
    upwind = TestFunction(u) + h / 4 * TestFunction(u).diff(x)
    F = (dot(grad(u), grad(TestFunction(u))) / 10 + u.diff(x) * upwind) * dx - upwind * dx(x < 0.5)
    assert verify(Problem(F, DirichletBC(u, 0)), {u: sin(x + y) * exp(y)}, series).passed


def test_nitsches_penalty_keeps_its_h():
    def nitsche(u, q):
        return 30 / h * u * q - dot(grad(u), normal) * q - dot(grad(q), normal) * u

    assert study_of(lambda u, q: dot(grad(u), grad(q)), 2, nitsche).passed


def test_a_term_with_no_limit_gets_a_warning():
    with pytest.warns(VemWarning, match="no limit at h = 0"):
        study_of(lambda u, q: dot(grad(u), grad(q)) + u * q / h, 1)


def test_a_lumped_mass_passes():
    series = [meshes.voronoi(n * n) for n in (4, 8, 16)]
    u = Function(VEMSpace(series[0]))
    q = TestFunction(u)
    problem = Problem((1 + x) * stab(Dt(u), q, kind="mass") + dot(grad(u), grad(q)) * dx, DirichletBC(u, 0))
    assert verify(problem, {u: sin(x + y) * exp(y) * (1 + t)}, series, T=0.1, dt=0.05).passed


def test_stated_equations_catch_a_wrong_sign_and_a_missing_term():
    problem, u = poisson(lambda u, q: (dot(grad(u), grad(q)) + u**3 * q) * dx)
    options = {"exact": {u: WAVE}, "meshes": family("squares", (8, 16))}
    assert verify(problem, equations={u: sympy.Eq(u**3, div(grad(u)))}, **options)
    for equation, difference in ((-div(grad(u)) - u**3, "2*u**3"), (-div(grad(u)) + u**3 + grad(u)[0], "-diff(u, x)")):
        report = verify(problem, equations={u: equation}, **options)
        assert report.verdict == "failed"
        assert report.rates[u]["L2"][-1] < 0.5
        assert f"minus that, is {difference}." in str(report)


@pytest.mark.parametrize(
    ("exact", "options", "message"),
    [
        (
            sin(5 * t) * WAVE,
            {"meshes": family("squares", (8, 16)), "order": 2, "dt": 0.1},
            "time error hides the space",
        ),
        (sin(t) * WAVE, {"meshes": meshes.squares(3), "dt": [0.1, 0.05]}, "space error hides the time"),
        (t * sin(41 * x + 1), {"meshes": family("squares", (2, 4)), "dt": 0.1}, "too coarse to tell"),
    ],
)
def test_it_says_when_it_cannot_tell(exact, options, message):
    problem, u = heat()
    report = verify(problem, {u: exact}, T=0.2, **options)
    assert (report.verdict, report.passed) == ("inconclusive", False)
    assert message in str(report)


def test_asserting_a_failed_report_shows_the_whole_table(caplog):
    problem, u = poisson(lambda u, q: a_h(u, q) + 50 * Pi0(u, 0) * Pi0(q) * dx)
    report = verify(problem, {u: WAVE}, family("squares", (2, 4, 8)), 3)
    with pytest.raises(AssertionError):
        assert report
    assert str(report) in caplog.text  # which pytest prints under the failure
    with pytest.raises(AssertionError) as caught:
        assert report, str(report)
    assert all(line in str(caught.value) for line in str(report).splitlines())  # pytest indents them
    assert bool(report) is False


def test_exports_keep_a_name_as_text(tmp_path):
    problem, u = poisson(name='=a|<b>&_"')
    report = verify(problem, {u: WAVE}, family("squares", (4, 8)))
    report.to_csv(tmp_path / "table.csv")
    with (tmp_path / "table.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [float(row["'=a|<b>&_\" L2"]) for row in rows] == report.errors[u]["L2"]
    assert r"=a\|\<b\>\&\_" in report.to_markdown()
    assert r"\&\_" in report.to_latex()
    assert "&lt;b&gt;&amp;" in report._repr_html_()
    (axes,) = report.plot(save=tmp_path / "rates.png").axes
    assert (axes.get_xscale(), axes.get_yscale(), [mark.get_text() for mark in axes.texts]) == (
        "log",
        "log",
        ["2", "1"],
    )
    assert (tmp_path / "rates.png").stat().st_size > 5000


def test_a_study_compiles_its_kernels_once(monkeypatch):
    problem, u = poisson(lambda u, q: (1 + integral(u) ** 2) * dot(grad(u), grad(q)) * dx)
    compiled = []
    for sizes in ((3, 4), (5, 6, 7, 8)):
        cache.python_function.cache_clear()
        verify(problem, {u: WAVE}, family("voronoi", sizes))
        compiled.append(cache.python_function.cache_info().misses)
    assert compiled[0] == compiled[1]


def test_a_problem_moves_to_another_mesh_with_its_data_conditions_and_events():
    mesh = meshes.squares(2)
    u, f, c = Function(VEMSpace(mesh), "u"), Function(VEMSpace(mesh, 2)).interpolate(sin(9 * x)), Constant(1)
    q = TestFunction(u)
    F = (Dt(u) - c * integral(f * dx(mesh=mesh))) * q * dx
    problem = Problem(F, initial={u: mesh.points[:, 0]}, events=[Event(1, {u: 2 * u})])
    moved = problem.on(meshes.hexagons(20), order=2)
    c.value = 3
    solution = moved.solve(T=1, dt=1)
    assert moved.unknown(u).space.order == 2
    assert errornorm(solution.function(u), 2 * x + 2 * (1 - np.cos(9)) / 3) < 1e-5
    assert not u.values.any()


def test_a_second_derivative_that_vanishes_at_order_one_comes_back_at_order_two():
    problem, u = poisson(
        lambda u, q: (u - x**2 + x**2 * div(grad(PiGrad(u))) / 100) * Pi0(q) * dx + h**2 * stab(u - Pi0(u), q - Pi0(q))
    )
    assert errornorm(problem.on(meshes.squares(2), 2).solve().function(u), x**2 / 1.02) < 1e-12


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"meshes": [meshes.squares(2)]}, "at least two"),
        ({"meshes": []}, "at least two"),
        ({"meshes": [meshes.squares(2)] * 2}, "at least two"),
        ({"meshes": [4, 8]}, "meshes must be"),
        ({"meshes": family("squares"), "order": [1, 2]}, "3 meshes, 2 orders"),
        ({"meshes": family("squares"), "shceme": "bdf2"}, "Did you mean 'scheme'"),
    ],
)
def test_bad_studies_are_refused(options, message):
    problem, u = poisson()
    with pytest.raises(VemError, match=message):
        verify(problem, {u: x}, **options)


def test_a_solution_that_moves_needs_an_end_time():
    u = Function(VEMSpace(meshes.squares(2)))
    with pytest.raises(VemError, match="needs the end time"):
        verify(Problem((Dt(u) + u) * TestFunction(u) * dx), {u: t * x}, [meshes.squares(2), meshes.squares(4)])
