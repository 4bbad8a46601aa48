import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from support import SOLIDS, assemble_with, assert_close, assert_jacobian, mesh_of, polynomial, randomise, rates

from vemdsl import *


def interior_penalty(w, q, g=0, f=0, penalty=40):
    inside = (
        penalty / avg(h) * jump(w) * jump(q) - dot(avg(grad(w)), jump(q, normal)) - dot(jump(w, normal), avg(grad(q)))
    )
    outside = penalty / h * (w - g) * q - dot(grad(w), normal) * q - dot(grad(q), normal) * (w - g)
    return (dot(grad(w), grad(q)) - f * q) * dx + inside * dS + outside * ds


def solved(mesh, k, exact, **options):
    w = Function(PolynomialSpace(mesh, k, **options), "w")
    solve(interior_penalty(w, TestFunction(w), exact, -div(grad(exact)), 20 * k**2) == 0, w)
    return w


def hanging():
    return meshes.squares(3).refine([0, 4])


def test_each_facet_is_taken_once(backend):
    assert assemble(1 * dS(mesh=meshes.squares(5))) == pytest.approx(8)
    assert assemble(1 * dS(mesh=meshes.cubes((2, 3, 4)))) == pytest.approx(6)
    assert assemble(1 * dS(mesh=hanging())) == pytest.approx(4 + 4 / 3)
    assert assemble(1 * dS(mesh=meshes.squares(1))) == 0


@pytest.mark.parametrize("family", ["voronoi", "concave"])
@pytest.mark.parametrize("k", [1, 2])
def test_the_interior_penalty_method_converges(family, k):
    exact = sympy.sin(2 * x + y) * sympy.exp(y)
    errors = [errornorm(solved(mesh_of(family, n), k, exact), exact) for n in (6, 12)]
    assert rates(errors, [1 / 6, 1 / 12]) == pytest.approx([k + 1], abs=0.25)


@pytest.mark.parametrize("name", ["hanging", "voronoi", "concave"])
def test_the_interior_penalty_method_is_symmetric_and_passes_the_patch_test(name):
    mesh = hanging() if name == "hanging" else SOLIDS[name](2)
    exact = polynomial(2, dim=mesh.dim)
    w = solved(mesh, 2, exact)
    assert errornorm(w, exact) < 1e-9
    matrix = assemble(interior_penalty(TrialFunction(w), TestFunction(w))).toarray()
    assert_close(matrix, matrix.T, 1e-13)


@settings(max_examples=8)
@given(st.integers(0, 1000), st.sampled_from([2, 3]))
def test_the_divergence_theorem_holds_for_broken_fields(seed, dim):
    mesh = meshes.voronoi(7, box=[0] * dim + [1] * dim, lloyd=0, seed=seed)
    v = Function(PolynomialSpace(mesh, 2, (dim,)))
    v.values = np.random.default_rng(seed).uniform(-1, 1, v.values.shape)
    weight = 1 + x * y
    through = assemble(weight * jump(v, normal) * dS + weight * dot(v, normal) * ds)
    assert through == pytest.approx(assemble(div(weight * v) * dx), abs=1e-10)


@pytest.mark.long
@pytest.mark.parametrize("dim", [2, 3])
def test_a_nonlinear_flux_has_the_right_jacobian_in_both_back_ends(dim):
    mesh = hanging() if dim == 2 else SOLIDS["concave"](1)
    w, u = Function(PolynomialSpace(mesh, 1), "w"), Function(VEMSpace(mesh, 2), "u")
    randomise(w, u)
    F = (sympy.exp(w("+")) * w("-") * u + jump(grad(u), normal) / h("-")) * jump(TestFunction(w)) * dS
    F += avg(w) ** 2 * jump(grad(u), normal) * jump(grad(TestFunction(u)), normal) * dS
    assert_jacobian(F, [w, u])
    for form in (F, derivative(F, [w, u])):
        assert_close(assemble_with("numba", form), assemble_with("numpy", form), 1e-11)


@pytest.mark.parametrize("family, k", [("H1", 2), ("nonconforming", 2), ("C1", 3), ("div-free", 2), ("Hdiv", 2)])
def test_a_polynomial_has_no_jump_in_any_family(family, k):
    V = VEMSpace(meshes.voronoi(9), k, family=family)
    exact = as_vector([polynomial(2), polynomial(2, 1)]) if V.shape else polynomial(2)
    u = Function(V).interpolate(exact)
    assert assemble(inner(jump(u), jump(u)) * dS) < 1e-20
    assert assemble(inner(avg(u) - exact, u("-") - exact) * dS) < 1e-20
    if family != "Hdiv":
        assert assemble(inner(jump(grad(u)), jump(grad(u))) * dS) < 1e-18


@pytest.mark.parametrize("family", ["voronoi", "concave"])
def test_a_penalty_on_the_jumps_of_gradients_steadies_convection(family):
    exact, errors = sympy.tanh(8 * (y - x / 2 - 0.2)), []
    for n in (14, 28):
        u = Function(VEMSpace(mesh_of(family, n)), "u")
        q = TestFunction(u)
        F = dot([1, 0.5], grad(u)) * q * dx + avg(h) ** 2 / 20 * jump(grad(u), normal) * jump(grad(q), normal) * dS
        solve(F == 0, u, DirichletBC(u, exact, on=["left", "bottom"]))
        errors.append(errornorm(u, exact))
    assert rates(errors, [2, 1]) == pytest.approx([2], abs=0.15)


def upwind(w, wind):
    q, outwards = TestFunction(w), sympy.Max(dot(wind, normal), 0)
    return (Dt(w) * q - w * dot(wind, grad(q))) * dx + jump(outwards * w) * jump(q) * dS + outwards * w * q * ds


def test_upwind_transport_loses_only_the_outflow():
    w, wind = Function(PolynomialSpace(meshes.voronoi(64), 1), "w"), as_vector([1, 0.3])
    w.interpolate(sympy.exp(-30 * ((x - 0.6) ** 2 + (y - 0.5) ** 2)))
    start, lost, outflow = assemble(w * dx), [], sympy.Max(dot(wind, normal), 0) * w * ds
    Problem(upwind(w, wind)).solve(T=0.4, dt=0.05, tol=1e-13, callback=lambda _: lost.append(assemble(outflow) / 20))
    assert sum(lost) > start / 3
    assert assemble(w * dx) + sum(lost) == pytest.approx(start, rel=1e-11)


def test_a_bump_goes_round_a_periodic_mesh():
    w = Function(PolynomialSpace(meshes.voronoi(36, periodic="xy"), 3, periodic="xy"), "w")
    bump = 2 + sympy.sin(2 * sympy.pi * x) * sympy.cos(2 * sympy.pi * y)
    Problem(upwind(w, as_vector([1, 1])), initial={w: bump}).solve(T=1, dt=0.02, scheme="sdirk3", tol=1e-12)
    assert errornorm(w, bump) < 0.01
    assert assemble(w * dx) == pytest.approx(2, rel=1e-6)


@pytest.mark.parametrize("n", [1, 2])
def test_periodic_sides_are_inside_even_between_a_cell_and_itself(n):
    V = PolynomialSpace(meshes.cubes(n), 2, periodic="x")
    w = Function(V).interpolate(x * (1 + y))
    assert assemble(jump(w) ** 2 * dS) == pytest.approx(7 / 3)
    matrix = assemble(jump(TrialFunction(V)) * jump(TestFunction(V)) * dS)
    assert w.values @ matrix @ w.values == pytest.approx(7 / 3)
    assert assemble(w * ds) == pytest.approx(3)


def test_regions_and_the_choice_of_a_side():
    mesh = meshes.squares(4).tag_cells("right", x > 0.5).tag_cells("corner", (x < 0.5) & (y < 0.25))
    c = Function(PolynomialSpace(mesh)).interpolate(where(x > 0.5, 5, 2))
    assert assemble(c("+") * dS(plus="right")) == pytest.approx(5)
    assert assemble(c("+") * normal("+")[0] * dS(near(x, 0.5), minus="right")) == pytest.approx(2)
    assert assemble(jump(c) * dS(plus="corner", minus="right")) == pytest.approx(-0.75)
    assert assemble(side(where(x > 0.5, 5, 2), "+") * dS(near(x, 0.5), plus="right", mesh=mesh)) == pytest.approx(5)
    mesh.tag_cells("right", x > 0.75)
    assert assemble(x * dS(plus="right", mesh=mesh)) == pytest.approx(0.75)


def test_a_continuous_field_needs_no_side_and_an_integral_can_run_over_facets():
    u = Function(VEMSpace(meshes.squares(2), 2)).interpolate(x * y)
    assert assemble(u * dS) == pytest.approx(0.5)
    assert assemble(integral(avg(u), over=dS) * u * dx) == pytest.approx(0.125)
    assert_jacobian(integral(jump(grad(u), normal) * u, over=dS) * u * TestFunction(u) * dx, [u])


@pytest.mark.parametrize(
    "form, message",
    [
        (lambda w, u: w * dS, r"w has two values on each facet"),
        (lambda w, u: u.dx(0) * dS, "has two values"),
        (lambda w, u: u / h * dS, r"avg\(h\)"),
        (lambda w, u: u * normal[0] * dS, r'normal\("\+"\)'),
        (lambda w, u: jump(w) * dx, "only under dS"),
        (lambda w, u: avg(w) * ds, "only under dS"),
        (lambda w, u: w("left") * dS, "has the sides"),
        (lambda w, u: u * dS("left"), "For the boundary, use ds"),
        (lambda w, u: u * dS("half"), r"dS\(plus='half'\)"),
        (lambda w, u: u * dS(near(y, 0.5), plus="half"), "no such cell beside it"),
        (lambda w, u: u * dx(plus="half"), "dS alone"),
        (lambda w, u: u.interpolate(jump(w)), "only in a term with dS"),
    ],
)
def test_what_has_no_single_value_is_refused(form, message):
    mesh = meshes.squares(2).tag_cells("half", x < 0.5)
    with pytest.raises(VemError, match=message):
        assemble(form(Function(PolynomialSpace(mesh), "w"), Function(VEMSpace(mesh), "u")))


def test_the_tools_for_forms_know_interior_facets():
    w = Function(PolynomialSpace(meshes.squares(2), 1), "w")
    F = interior_penalty(w, TestFunction(w), penalty=10)
    assert "('-')" in str(explain(F)) and "^{-}" in sympy.latex(F)
    assert "def " in kernel_source(F)
    assert not strong_form(F).concentrated
    with pytest.raises(VemError, match="no estimator for a problem with dS"):
        estimate(Problem(F))
    grids, exact = [meshes.hexagons(n) for n in (4, 8, 16)], {w: sympy.sin(x + 2 * y)}
    assert verify(Problem(F), exact, grids)
    assert not verify(Problem(F + dot(avg(grad(w)), jump(TestFunction(w), normal)) * dS), exact, grids)


@pytest.mark.parametrize("dim, options", [(2, {}), (3, {}), (2, {"family": "div-free", "order": 2})])
def test_a_penalty_on_the_jumps_of_gradients_vanishes_only_for_polynomials(dim, options):
    V = VEMSpace(meshes.hexagons(2) if dim == 2 else meshes.cubes(2), **options)
    form = inner(jump(grad(TrialFunction(V)), normal), jump(grad(TestFunction(V)), normal)) * dS
    matrix = assemble_with("numpy", form)
    assert_close(matrix, matrix.T, 1e-12)
    assert (np.linalg.eigvalsh(matrix) < 1e-9).sum() == (12 if options else dim + 1)
