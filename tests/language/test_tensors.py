import pickle

import numpy as np
import pytest
import sympy
from support import *

from vemdsl import *

MESH = meshes.hexagons(2)


@pytest.fixture
def u():
    return Function(VEMSpace(MESH, 2, shape=(2,)), "u").interpolate((x * y, x**2 + 3 * y))


def value(expr):
    """At (0.3, 0.7)."""
    return Function(PolynomialSpace(MESH, 4, shape=getattr(expr, "shape", ()))).interpolate(expr).at((0.3, 0.7))


def test_the_operators_mean_what_they_mean_in_ufl(u):
    U, G, b = np.array([0.21, 2.19]), np.array([[0.7, 0.3], [0.6, 3]]), np.array([2, -1])
    for expr, expected in [
        (grad(u), G),
        (div(u), 3.7),
        (curl(u), 0.3),
        (curl(u[0]), [0.3, -0.7]),
        (div(outer(u, b)), G @ b),
        (hessian(PiGrad(u[1])), [[2, 0], [0, 0]]),
        (dot(grad(u), b), G @ b),
        (dot(b, grad(u)), b @ G),
        (grad(u) * u, G @ U),
        (grad(u).T @ grad(u), G.T @ G),
        (inner(grad(u), outer(b, u)), b @ G @ U),
        (sym(grad(u)) + 2 * skew(grad(u)), 1.5 * G - 0.5 * G.T),
        (tr(grad(u)) * Identity(2) - dev(grad(u)), 1.5 * 3.7 * np.eye(2) - G),
        (det(grad(u)) * inv(grad(u) + Identity(2))[0, 0] * det(grad(u) + Identity(2)), 1.92 * 4),
        (cross(u, b), -0.21 - 4.38),
        (grad(u)[:, 1] + grad(u)[0], G[:, 1] + G[0]),
        (sympy.Matrix([[0, 1], [2, 0]]) * u, [2.19, 0.42]),
        (sympy.Matrix(grad(u)).det(), 1.92),
        (sympy.diff(u, x), G[:, 0]),
        (where(x < 5, u, (0, 0)) / 2, U / 2),
    ]:
        assert value(expr) == pytest.approx(np.array(expected))


def test_normal_and_plain_gradients_take_their_length_from_the_mesh(u):
    f, K = x**2 * y, sympy.Matrix([[2, 0], [0, 3]])
    assert assemble(dot(grad(f), normal) * ds(mesh=MESH)) == pytest.approx(assemble(div(grad(f)) * dx(mesh=MESH)))
    assert assemble(dot(K * normal, u) * ds) == pytest.approx(2 * 0.5 + 3 * 3)
    assert assemble(tr(outer(normal, normal)) * ds(mesh=MESH)) == pytest.approx(4)
    assert errornorm(u.copy().interpolate(grad(f)), (2 * x * y, x**2)) < 1e-14


def test_vector_functions_are_hashable_functions(u):
    assert isinstance(u, Function)
    assert {u: 1}[u] == 1
    assert (str(u), str(grad(u)), str(normal), len(u)) == ("u", "grad(u)", "normal", 2)
    assert u.values.reshape(-1, 2)[: MESH.num_vertices, 0] == pytest.approx(MESH.points.prod(axis=1))
    assert u[1].at((1, 1)) == pytest.approx(4)
    assert np.array_equal(pickle.loads(pickle.dumps(u)).values, u.values)


def test_a_vector_constant_can_be_set(u):
    load = Constant((1, 0), "load")
    form = dot(load, u) * dx
    load.value = [0, 6]
    assert assemble(form) == pytest.approx(11)
    with pytest.raises(FormError, match="shapes"):
        load.value = (1, 2, 3)


def test_substituting_a_field_reaches_its_derivatives_and_projections(u):
    w = u.copy().interpolate(2 * u)
    form = (inner(grad(u), grad(u)) + Pi0(u[0]) * grad(PiGrad(u[1]))[0]) * dx
    assert assemble(form.subs(u, w)) == pytest.approx(4 * assemble(form))
    assert div(u).subs(u[0], x**3).subs(u[1], y) == 3 * x**2 + 1


@pytest.mark.parametrize(
    "make",
    [
        lambda u: div(u[0]),
        lambda u: div((1, 2, 3) * as_matrix([[1]])),
        lambda u: div(as_vector([u[0], u[1], 0])),
        lambda u: tr(u),
        lambda u: inner(u, grad(u)),
        lambda u: u * u,
        lambda u: 1 / u,
        lambda u: abs(u),
        lambda u: as_matrix([[1, 2], [3]]),
        lambda u: u.interpolate(x),
        lambda u: u.interpolate((1, 2, 3)),
        lambda u: u(x, 0.5),
        lambda u: list(normal),
        lambda u: assemble(dot(u, normal) * dx),
    ],
)
def test_shapes_that_do_not_fit_are_refused(u, make):
    with pytest.raises(FormError):
        make(u)
