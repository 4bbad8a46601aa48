import numpy as np
import pytest
from hypothesis import given
from support import AWKWARD, FAMILIES, SOLIDS, assert_close, assert_jacobian, mesh_of, one_cell, polygons, randomise
from sympy import cos, exp, pi

from vemdsl import *

LUMPED = dx(lumped=True)


def weights_of(mesh):
    V = VEMSpace(mesh)
    mass = assemble(TrialFunction(V) * TestFunction(V) * LUMPED).toarray()
    assert np.array_equal(mass, np.diag(mass.diagonal()))
    assert mass.diagonal().min() > 0
    return V, mass.diagonal()


@pytest.mark.parametrize("family", [*FAMILIES, "cubes", "tetrahedra"])
def test_the_mass_is_diagonal_and_keeps_the_integral(family, backend):
    V, weights = weights_of(mesh_of(family, 3))
    assert_close(weights, assemble(TestFunction(V) * dx), 1e-12)


def assert_exact_for_planes(mesh):
    V, weights = weights_of(mesh)
    u = Function(V).interpolate(3 + x - 2 * y)
    assert weights @ u.values == pytest.approx(assemble(u * dx), rel=1e-9)


@given(polygons())
def test_the_mass_is_positive_on_any_polygon(corners):
    assert_exact_for_planes(one_cell(corners))


@pytest.mark.parametrize("name", [*AWKWARD, "voronoi", "concave"])
def test_the_mass_is_positive_on_awkward_cells(name):
    assert_exact_for_planes(one_cell(AWKWARD[name]) if name in AWKWARD else SOLIDS[name](3))


def test_a_reaction_is_taken_at_the_vertices_and_a_flux_is_not():
    V, weights = weights_of(meshes.voronoi(10))
    u = Function(V)
    randomise(u)
    q = TestFunction(u)
    reaction, flux = (exp(u) + x) * q, (1 + u**2) * dot(grad(u), grad(q))
    expected = weights * (np.exp(u.values) + V.mesh.points[:, 0]) + assemble(flux * dx)
    assert_close(assemble((reaction + flux) * LUMPED), expected, 1e-12)
    assert_jacobian((reaction + flux) * LUMPED, [u])


def test_heat_converges_and_is_conserved():
    u = Function(VEMSpace(meshes.squares(2)), "u")
    q = TestFunction(u)
    F = Dt(u) * q * LUMPED + dot(grad(u), grad(q)) * dx
    options = {"T": 0.1, "dt": 0.02, "scheme": "sdirk3"}
    grids = [meshes.hexagons(n) for n in (8, 16, 32)]
    assert verify(Problem(F), {u: exp(-t) * cos(pi * x) * y}, grids, **options).verdict == "passed"
    problem = Problem(F, initial={u: where(x < y, 1, 0)}).on(meshes.concave(4))
    solution = problem.solve(tol=1e-12, **options)
    assert np.ptp(solution[u] @ weights_of(problem.mesh)[1]) < 1e-12


def test_bad_input():
    u = Function(VEMSpace(meshes.squares(1), 2), "u")
    with pytest.raises(VemError, match="order 1"):
        assemble(u * TestFunction(u) * LUMPED)
    with pytest.raises(VemError, match="degree"):
        dx(lumped=True, degree=2)
