import numpy as np
import pytest
import sympy
from support import *

from vemdsl import *


@pytest.mark.parametrize("k", [1, 3])
@pytest.mark.parametrize("family", FAMILIES)
def test_a_polynomial_is_exact_at_vertices_on_edges_and_inside(family, k):
    mesh, p = mesh_of(family, 3), polynomial(k)
    points = np.vstack(
        [mesh.points, mesh.points[mesh.edges.vertices].mean(axis=1), np.random.default_rng(0).random((30, 2))]
    )
    assert_close(Function(VEMSpace(mesh, k)).interpolate(p).at(points), sympy.lambdify((x, y), p)(*points.T), 1e-13)


def test_at_a_vertex_the_value_is_the_functions_own():
    u = Function(VEMSpace(meshes.voronoi(20), 2))
    randomise(u)
    assert np.array_equal(u.at(u.space.mesh.points), u.values[: u.space.mesh.num_vertices])
    assert np.shape(u.at((0.5, 0.5))) == ()
    assert u.at(np.full((3, 4, 2), 0.5)).shape == (3, 4)


def test_points_outside():
    u = Function(VEMSpace(one_cell(AWKWARD["dart"])), "u").interpolate(x)
    assert assemble(1 * dx(mesh=u.space.mesh)) == pytest.approx(1)
    assert u.at([(1.5, 1), (0.5, 1)], outside=np.nan) == pytest.approx([1.5, np.nan], nan_ok=True)
    with pytest.raises(VemError, match=r"\(0.5, 1\) is outside the mesh of u"):
        u.at([(1.5, 1), (0.5, 1)])
    with pytest.raises(VemError, match="2 coordinates"):
        u.at([1, 2, 3])


def test_interpolating_a_sum_adds_the_degrees_of_freedom():
    u = Function(VEMSpace(meshes.concave(2), 3))
    randomise(u)
    expected = 2 * u.values + Function(u.space).interpolate(x**3).values
    assert_close(u.interpolate(Constant(2) * u + x**3).values, expected, 1e-13)


def test_interpolation_from_another_mesh_of_gradients_and_of_integrals():
    u = Function(VEMSpace(meshes.hexagons(3), 2)).interpolate(x * y)
    w = Function(VEMSpace(meshes.triangles(4), 2)).interpolate(u + grad(u)[0] + integral(u))
    assert errornorm(w, x * y + y + 0.25) < 1e-13


def test_data_that_is_not_finite_is_refused_with_the_place():
    with pytest.raises(VemError, match=r"value for u, 1/x, is infinite at \(0, "):
        Function(VEMSpace(meshes.squares(2)), "u").interpolate(1 / x)
