"""Every family, behind the same language."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import *
from sympy import cos, exp, sin

LOWEST = {"nonconforming": 1, "Hdiv": 0, "div-free": 2, "C1": 2}
ORDERS = [(family, lowest + more) for family, lowest in LOWEST.items() for more in range(3)]
SECOND = [(family, lowest + 1) for family, lowest in LOWEST.items()]


def polynomial_in(V, seed=0):
    return as_vector([polynomial(V.order, seed + i) for i in range(2)]) if V.shape else polynomial(V.order, seed)


def model(family, k, mesh, pressure=None):
    """A problem with each kind of boundary, a polynomial that solves it exactly, and a smooth function."""
    u = Function(VEMSpace(mesh, k, family=family), "u")
    v, fixed = TestFunction(u), DirichletBC(u, 0, on=["left", "bottom"])
    exact, smooth = {u: polynomial_in(u.space)}, {u: sin(3 * x + y) * exp(y)}
    if family == "nonconforming":
        return Problem((dot(grad(u), grad(v)) + u * v) * dx + u * v * ds("top"), fixed), exact, smooth
    if family == "C1":
        clamped = DirichletBC(u, 0, on="top", normal_derivative=0)
        return Problem(inner(hessian(u), hessian(v)) * dx, [fixed, clamped]), exact, smooth
    p = Function(PolynomialSpace(mesh, u.space.element.pressure_order if pressure is None else pressure), "p")
    F = ((dot(u, v) if family == "Hdiv" else inner(grad(u), grad(v))) - p * div(v) - TestFunction(p) * div(u)) * dx
    smooth = {u: (sin(3 * x + y), cos(x - 4 * y)), p: cos(x - 2 * y)}
    return Problem(F, fixed), exact | {p: polynomial_in(p.space, 2)}, smooth


@cache
def sequence_of(cells):
    """Voronoi cells are smoothed well, or the coarse meshes would be the better ones, and the rates erratic."""
    return [meshes.concave(n) if cells == "concave" else meshes.voronoi(n * n, lloyd=60) for n in (4, 8, 16)]


@pytest.mark.parametrize("cells", ["voronoi", "concave"])
@pytest.mark.parametrize(("family", "k"), ORDERS)
def test_patch_and_rates(family, k, cells):
    problem, exact, smooth = model(family, k, mesh_of(cells, 3))
    manufacture(problem, exact).solve()
    assert max(errornorm(u, value) for u, value in exact.items()) < 1e-10
    report = verify(problem, smooth, sequence_of(cells))
    assert report
    assert report.expected["u"]["L2"] == (2 if (family, k) == ("C1", 2) else k + 1)


@given(polygons(), st.sampled_from(ORDERS))
def test_projections_keep_polynomials(corners, case):
    V = VEMSpace(one_cell(corners), case[1], family=case[0])
    u = Function(V).interpolate(exact := polynomial_in(V))
    for norm in V.element.rates:
        assert errornorm(u, exact, norm) < 1e-7 * 100 ** {"L2": 0, "H2": 2}.get(norm, 1)
    assert abs(assemble(stab(u - Pi0(u), u - Pi0(u)))) < 1e-12
    assert errornorm(u, 0) ** 2 == pytest.approx(exact_integral(sympy.expand(inner(exact, exact)), corners), rel=1e-6)


@pytest.mark.parametrize(("family", "k"), ORDERS)
def test_a_function_interpolates_itself_and_only_polynomials_escape_the_stabilisation(family, k):
    V = VEMSpace(one_cell(AWKWARD["dart"]), k, family=family)
    u, q = Function(V), TestFunction(V)
    u.values = np.random.default_rng(0).uniform(-1, 1, V.num_dofs)
    assert_close(Function(V).interpolate(u).values, u.values, 1e-9)
    remainder = TrialFunction(V) - Pi0(TrialFunction(V))
    rank = np.linalg.matrix_rank(assemble(stab(remainder, q - Pi0(q))).toarray(), 1e-9)
    assert V.num_dofs - rank == (k + 1) * (k + 2) // 2 * V.element.components


@pytest.mark.long
@pytest.mark.parametrize(("family", "k"), SECOND)
def test_both_printers_and_the_jacobian(family, k):
    u = Function(VEMSpace(meshes.concave(2), k, family=family), "u")
    randomise(u)
    v, derive = TestFunction(u), {"Hdiv": div, "C1": hessian}.get(family, grad)
    F = (1 + inner(u, u)) * (inner(derive(u), derive(v)) + inner(u, v)) * dx + x * inner(u, v) * ds
    assert_close(assemble_with("numba", F), assemble_with("numpy", F), 1e-11)
    assert_jacobian(F, [u])


@pytest.mark.parametrize(("family", "k"), SECOND)
def test_values_files_and_pictures(family, k, tmp_path):
    problem, exact, _ = model(family, k, meshes.voronoi(12))
    manufacture(problem, exact).solve(output=tmp_path / "run")
    u = load(tmp_path / "run").function("u")
    assert np.array_equal(u.values, problem.unknown("u").values)
    truth = Function(PolynomialSpace(u.space.mesh, k, u.space.shape)).interpolate(polynomial_in(u.space))
    for grid in (u.to_pyvista(subdivide=True), u.to_pyvista())[: 1 + u.space.element.is_continuous]:
        points = grid.points[:, :2]
        assert u.at(points) == pytest.approx(truth.at(points))
        assert np.reshape(grid["u"], (len(points), -1))[:, :2].squeeze() == pytest.approx(truth.at(points))
    assert u.space.cell_means(u.values) == pytest.approx(truth.space.cell_means(truth.values))
    assert plot(u, save=tmp_path / "u.html").stat().st_size > 10_000


@pytest.mark.parametrize(("family", "k"), SECOND)
def test_periodic_sides(family, k):
    errors, wave = [], sin(2 * sympy.pi * x + 1) * cos(2 * sympy.pi * y)
    for n in (6, 12):
        u = Function(VEMSpace(meshes.distorted(n), k, family=family, periodic=("x", "y")))
        v, derive = TestFunction(u), {"Hdiv": div, "C1": hessian}.get(family, grad)
        exact = as_vector([wave, wave.diff(x) / 6]) if u.space.shape else wave
        manufacture(Problem((inner(derive(u), derive(v)) + 100 * inner(u, v)) * dx), {u: exact}).solve()
        errors.append(errornorm(u, exact))
    assert errors[0] / errors[1] > 0.75 * 2 ** (k + 1)


@pytest.mark.parametrize("family", ["Hdiv", "div-free"])
def test_a_lower_pressure_keeps_the_order_of_the_vector(family):
    problem, _, smooth = model(family, 2, meshes.voronoi(9), pressure=1 if family == "Hdiv" else 0)
    if family == "div-free":
        smooth[problem.unknown("u")] = curl(sin(3 * x + y) * exp(y))
    report = verify(problem, smooth, [meshes.concave(n) for n in (4, 8)])
    assert report.rates["u"]["L2"][-1] > 2.7


def test_the_flagship_needs_only_another_word():
    runs = [
        run_demo_quietly("spiral", "--size", 24, "--end", 0.1, "--family", each) for each in ("H1", "nonconforming")
    ]
    assert assemble(runs[1]["v"] * dx) == pytest.approx(assemble(runs[0]["v"] * dx), rel=0.05)


def run_demo_quietly(*arguments):
    with mock.patch.object(Solution, "plot"):
        return run_demo(*arguments)


def test_bad_input():
    mesh = meshes.squares(3)
    flux, plain = Function(VEMSpace(mesh, 1, family="Hdiv"), "s"), Function(VEMSpace(mesh, 2), "u")
    for advice, mistake in {
        'family="C1"': lambda: assemble(inner(hessian(plain), hessian(plain)) * dx),
        r"only derivative is div\(u\)": lambda: assemble(inner(grad(flux), grad(flux)) * dx),
        r"diff\(s\[0\], x\) cannot be computed in the Hdiv": lambda: assemble(flux[0].diff(x) * dx),
        "only projector Pi0": lambda: PiGrad(flux),
        "cannot be computed in the Hdiv": lambda: plain.interpolate(curl(flux)),
        "at least 2, not 1. Give order=2": lambda: VEMSpace(mesh, family="div-free"),
        "C1 space must be at least 2": lambda: VEMSpace(mesh, 1, family="C1"),
        "Leave shape out": lambda: VEMSpace(mesh, 1, 3, "Hdiv"),
        "Did you mean 'nonconforming'": lambda: VEMSpace(mesh, family="non-conforming"),
        'normal_derivative= needs family="C1"': lambda: DirichletBC(plain, 0, normal_derivative=0),
        "only the normal component": lambda: DirichletBC(flux, 0, component=0),
        "in a space that has them": lambda: DirichletBC(flux, 0, on=near(x, 0), pointwise=True),
        "needs a value": lambda: DirichletBC(plain),
        "whole vectors": lambda: assemble(stab(flux[0] - Pi0(flux[0]), flux[1] - Pi0(flux[1]))),
        "no stabilisation of the kind 'trace'": lambda: assemble(stab(flux, flux, kind="trace")),
        r"belongs in PolynomialSpace\(mesh, 1\)": lambda: model("div-free", 2, mesh, pressure=2)[0].solve(),
    }.items():
        with pytest.raises(VemError, match=advice):
            mistake()
