import numpy as np
import pytest
import sympy
from support import assert_close, randomise

import vemdsl
from vemdsl import *

MESH = meshes.hexagons(3)


def test_derivatives_values_and_unpacking():
    v = Function(VEMSpace(MESH, 2, shape=2), "v").interpolate((x * y, y**2))
    first, second = v
    assert (len(v), first.dx(1), v.dx(0)[1]) == (2, grad(v)[0, 1], second.diff(x))
    assert v((0.3, 0.5)) == pytest.approx([0.15, 0.25]) and first(0.3, 0.5) == pytest.approx(0.15)
    assert nabla_grad(v).at((0.3, 0.5)) == pytest.approx(np.array([[0.5, 0], [0.3, 1]]))
    assert nabla_div(outer(v, [1, 2])) == div(outer([1, 2], v)) and nabla_div(v) == div(v)
    assert transpose(grad(v)) == grad(v).T == nabla_grad(v)
    assert len(grad(first)) == 2
    assert float(Constant(2.5)) == 2.5


def test_assign_copies_exactly_or_interpolates():
    V, c = VEMSpace(MESH, 3), Constant(2)
    u, v, w = Function(V), Function(V), Function(V)
    randomise(v, w)
    assert np.array_equal(u.assign(v).values, v.values)
    assert_close(u.assign(c * u - w / 2).values, 2 * v.values - w.values / 2, 1e-15)
    assert errornorm(u.assign(c * x), 2 * x) < 1e-12
    c.assign(5)
    assert float(c) == 5


def test_stress_from_an_energy():
    u = Function(VEMSpace(MESH, 2, shape=2), "u")
    randomise(u, low=-0.05, high=0.05)
    F, q = variable(Identity(2) + grad(u)), TestFunction(u)
    psi = tr(F.T * F) / 2 + sympy.log(det(F)) ** 2
    P = diff(psi, F)
    assert P.at((0.4, 0.4)) == pytest.approx((F + 2 * sympy.log(det(F)) * cofac(F) / det(F)).at((0.4, 0.4)))
    assert_close(assemble(inner(P, grad(q)) * dx(degree=6)), assemble(derivative(psi * dx(degree=6), u)), 1e-10)
    assert diff(P, F).shape == (2, 2, 2, 2)
    assert diff(u[0] ** 2, u) == as_vector([2 * u[0], 0])


def test_names_that_sympy_has_too_do_all_that_its_own_do():
    released = {"Function", "Identity", "det", "div", "hessian", "plot", "solve"}
    assert set(vemdsl.__all__) & set(sympy.__all__) == released | {"adjoint", "diff", "transpose"}
    A, f = sympy.Matrix([[x, sympy.I], [0, 1]]), sympy.Function("f")
    assert (diff(A, x), diff(f(x), x, 2), diff(x**2)) == (A.diff(x), f(x).diff(x, 2), 2 * x)
    assert (transpose(A), adjoint(A)) == (A.T, A.H)
    assert diff(x**2, x, evaluate=False) == sympy.Derivative(x**2, x)


def test_replace_and_adjoint():
    V = VEMSpace(MESH, 2)
    u, w, p, q = Function(V, "u"), Function(V, "w"), TrialFunction(V), TestFunction(V)
    randomise(u, w)
    F = lambda a, b: (1 + a**2) * dot(grad(b), grad(q)) * dx  # noqa: E731
    assert_close(assemble(replace(F(u, w), {u: w, w: u})), assemble(F(w, u)), 1e-14)
    assert_close(assemble(replace(F(u, w), {w: p})).toarray(), assemble(F(u, p)).toarray(), 1e-14)
    J = derivative(F(u, u) + u.dx(0) * q * ds, u)
    assert_close(assemble(adjoint(J)).toarray(), assemble(J).toarray().T, 1e-13)


def test_python_functions_of_points_serve_as_values_and_as_regions():
    mesh = meshes.squares(4).tag_cells("west", lambda p: p[0] < 0.5).tag_boundary("low", lambda p: np.isclose(p[1], 0))
    assert len(mesh.cell_tags["west"]) == 8 and len(mesh.boundary_tags["low"]) == 4
    v = Function(VEMSpace(mesh, 2, shape=2))
    assert errornorm(v.interpolate(lambda p: (p[0] * p[1], 1)), (x * y, 1)) < 1e-12
    assert errornorm(v.interpolate(lambda p: p[:, ::-1] ** 2 + 0 * p[:, :1] @ [[1, 1]]), (y**2, x**2)) < 1e-12
    u = Function(VEMSpace(mesh), "u")
    bc = DirichletBC(u, lambda p: np.hypot(p[0], 0), on=lambda p: np.isclose(p[0], 0) | np.isclose(p[0], 1))
    problem = Problem((Dt(u) * TestFunction(u) + dot(grad(u), grad(TestFunction(u)))) * dx, bc, {u: lambda p: p[0]})
    assert problem.on(MESH).solve(T=1, dt=1)[u][-1] == pytest.approx(MESH.points[:, 0])
    assert assemble(1 * dx(lambda p: p[1] > 0.75, mesh=mesh)) == pytest.approx(0.25)
    assert meshes.voronoi(9, density=lambda p: 1 + p[0]).num_cells == 9
    with pytest.raises(FormError, match=r"in which p\[0\] is x"):
        u.interpolate(lambda a, b: a + b)


def test_a_steady_solve_at_a_time():
    V = VEMSpace(MESH)
    u, q = Function(V), TestFunction(V)
    for equation in (TrialFunction(V) * q * dx == t * q * dx, (u**3 + u - t**3 - t) * q * dx == 0):
        solve(equation, u.interpolate(0), DirichletBC(V, t, on="left"), time=2)
        assert errornorm(u, 2) < 1e-8


@pytest.mark.parametrize(
    "habit, advice",
    [
        (lambda u: FunctionSpace(MESH, "P", 1), "VEMSpace"),
        (lambda u: SpatialCoordinate(MESH), "x, y and z"),
        (lambda u: conditional(x < 1, 0, 1), "where"),
        (lambda u: u.space.sub(0), "component="),
        (lambda u: u.space * u.space, "list of them"),
        (lambda u: u.vector(), "u.values"),
        (lambda u: vemdsl.Expression, "sympy.sin"),
        (lambda u: u(x + 1, y), "another place"),
        (lambda u: diff(u**2, 2 * grad(u)), "variable"),
    ],
)
def test_a_name_that_is_lacking_says_what_to_write(habit, advice):
    with pytest.raises(VemError, match=advice):
        habit(Function(VEMSpace(MESH)))
