import numpy as np
import pytest
from hypothesis import given
from support import *


def areas(mesh):
    return assemble(TestFunction(PolynomialSpace(mesh)) * dx)


@given(polygons())
def test_any_polygon_is_tiled_by_its_parts(corners):
    mesh = one_cell(corners).refine().refine()
    shapes = [shapely.Polygon(mesh.points[cell]) for cell in mesh.cells]
    assert (mesh.num_cells, mesh.repairs) == (16, "")
    assert areas(mesh).sum() == pytest.approx(shapely.Polygon(corners).area)
    assert shapely.Polygon(corners).buffer(1e-9).covers(shapes).all()
    assert assemble(1 * ds(mesh=mesh)) == pytest.approx(shapely.Polygon(corners).length)


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_cells_pass_the_patch_test(name):
    u = Function(VEMSpace(one_cell(AWKWARD[name]).refine().refine([0, 3]), 2))
    solve(dot(grad(u), grad(TestFunction(u))) * dx == 0, u, DirichletBC(u, x**2 - y**2))
    assert errornorm(u, x**2 - y**2) < 1e-8


def test_squares_stay_squares():
    mesh = meshes.squares(3).refine()
    assert areas(mesh) == pytest.approx(np.full(36, 1 / 36))
    assert (mesh.num_vertices, mesh.h) == (49, pytest.approx(2**0.5 / 6))


def test_numbers_tags_and_data_follow():
    grid = meshes.voronoi(30)
    data = {"point_data": {"x": grid.points[:, 0]}, "cell_data": {"n": np.arange(30)}}
    mesh = Mesh(grid.points, grid.cells, {"some": [0, 4, 9]}, grid.boundary_tags, **data)
    fine = mesh.refine([0, 1, 2, 4])
    assert np.array_equal(fine.points[: mesh.num_vertices], mesh.points)
    assert np.array_equal(np.bincount(fine.cell_data["n"]), np.where(np.isin(np.arange(30), [0, 1, 2, 4]), 4, 1))
    assert np.bincount(fine.cell_data["n"], areas(fine)) == pytest.approx(areas(mesh))
    assert fine.point_data["x"] == pytest.approx(fine.points[:, 0])
    assert assemble(x * dx("some", mesh=fine)) == pytest.approx(assemble(x * dx("some", mesh=mesh)))
    assert [assemble(1 * ds(tag, mesh=fine)) for tag in mesh.boundary_tags] == pytest.approx([1] * 4)
    assert mesh.refine([]).cells == mesh.cells


@pytest.mark.parametrize("family", FAMILIES)
def test_cells_do_not_degrade(family):
    mesh = mesh_of(family, 4)
    start = mesh.quality()
    for _ in range(15):
        mesh = mesh.refine(mesh.locator.find(np.array([(0, 0), (0.5 - 1e-9, 0.4), (1 / 3, 1 / 7)])))
    end = mesh.quality()
    assert areas(mesh).min() < 1e-9
    assert end.aspect.max() < 3.5 and end.star_ratio.min() > 0.11
    assert end.edge_ratio.min() > min(start.edge_ratio.min(), 0.1) / 2


@pytest.mark.parametrize(("family", "k"), [("H1", 1), ("H1", 3), ("nonconforming", 2), ("Hdiv", 1), ("C1", 3)])
def test_functions_transfer(family, k):
    mesh = meshes.concave(2)
    V = VEMSpace(mesh, k, family=family)
    exact = (polynomial(k), polynomial(k, 1)) if V.shape else polynomial(k)
    moved = Function(VEMSpace(mesh.refine([0, 5]), k, family=family)).interpolate(Function(V).interpolate(exact))
    assert errornorm(moved, exact) < 1e-12


@pytest.mark.parametrize("marked", [[9], [-1], [0.5], "all", [[0, 1]], [True, False]])
def test_bad_marks(marked):
    with pytest.raises(MeshError, match="marked"):
        meshes.squares(3).refine(marked)
