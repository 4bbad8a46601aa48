import numpy as np
import pytest
import sympy
from support import SOLIDS, assert_jacobian, randomise

from vemdsl import *


@pytest.mark.parametrize("mesh, k", [(meshes.squares(32), 1), (meshes.voronoi(256), 2)])
def test_a_point_load_gives_greens_function(mesh, k):
    V = VEMSpace(mesh, k)
    u, q, uh = TrialFunction(V), TestFunction(V), Function(V)
    solve(dot(grad(u), grad(q)) * dx == q * dP((0.5, 0.5)), uh, DirichletBC(V, 0))
    assert uh.at((0.25, 0.5)) == pytest.approx(0.12164, rel=2e-3)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_field_is_what_at_gives(dim, backend):
    mesh = meshes.voronoi(9) if dim == 2 else SOLIDS["voronoi"](2)
    u = Function(VEMSpace(mesh, 2))
    randomise(u)
    inside = np.random.default_rng(0).random((5, dim))
    points = np.vstack([inside, inside[:1], mesh.points[:3], mesh.points[mesh.edges.vertices[:3]].mean(axis=1)])
    expected = np.sum(np.exp(u.at(points)) * points[:, 0] + grad(u).at(points)[:, 1])
    assert assemble((sympy.exp(u) * x + u.dx(1)) * dP(points)) == pytest.approx(expected)


def test_a_sensor_can_steer_a_source():
    u = Function(VEMSpace(meshes.hexagons(3), 2), "u")
    randomise(u)
    q = TestFunction(u)
    assert_jacobian(u**3 * q * dP([(0.2, 0.3), (1, 1)]) + integral(u**2, over=dP((0.5, 0.4))) * u * q * dx, [u])
    assert "dP" in str(strong_form(u * q * dx - q * dP((0.5, 0.5))))


def test_a_point_on_the_outline_of_a_part_is_in_the_part():
    mesh = meshes.squares(2)
    for on in (x < 0.5, x > 0.5):
        u = Function(VEMSpace(mesh, on=on)).interpolate(3)
        assert assemble(u * dP([(0.5, 0.3), (0.2, 0.2), (0.8, 0.8)])) == pytest.approx(6)


@pytest.mark.parametrize(
    "measure, message",
    [
        (lambda: dP, "needs its points"),
        (lambda: dP("left"), "takes a point"),
        (lambda: dP((2, 2)), "outside the mesh"),
        (lambda: dP((0, 0, 0)), "2 coordinates"),
    ],
)
def test_bad_points_are_refused(measure, message):
    with pytest.raises(VemError, match=message):
        assemble(Function(VEMSpace(meshes.squares(2))) * measure())
