import numpy as np
import pytest
import shapely
from hypothesis import given
from support import AWKWARD, one_cell, polygons

from vemdsl import Mesh, MeshError, VemWarning

SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]


def test_a_clean_mesh_keeps_its_numbering():
    points, cells = [*SQUARE, (2, 0.5)], [[4, 2, 1], [3, 0, 1, 2]]
    mesh = Mesh(points, cells, cell_tags={"tip": [0]}, boundary_tags={"wall": [(3, 0)]})
    assert mesh.cells == cells
    assert np.array_equal(mesh.points, points)
    assert (mesh.num_vertices, mesh.num_cells, mesh.dim, mesh.h) == (5, 2, 2, pytest.approx(2**0.5))
    assert list(mesh.cell_tags["tip"]) == [0]
    assert mesh.boundary_tags == {"wall": [(0, 3)]}


def test_the_mesh_does_not_share_the_users_arrays():
    points, cells = np.array(SQUARE, float), np.array([[0, 3, 2, 1]])
    with pytest.warns(VemWarning):
        mesh = Mesh(points, cells)
    points[0] = 7
    assert mesh.points[0, 0] == 0
    assert mesh.cells == [[0, 1, 2, 3]]
    assert cells.tolist() == [[0, 3, 2, 1]]


def assert_tiled(corners):
    mesh, shape = one_cell(corners), shapely.Polygon(corners)
    triangles = shapely.polygons(mesh.points[mesh.groups[0].simplices[0]])
    assert shapely.area(triangles).sum() == pytest.approx(shape.area, rel=1e-11)
    assert shapely.covers(shape.buffer(1e-12), triangles).all()


@pytest.mark.parametrize("name", AWKWARD)
def test_triangles_tile_awkward_cells(name):
    assert_tiled(AWKWARD[name])


@given(polygons())
def test_triangles_tile_random_cells(corners):
    assert_tiled(corners)


@given(polygons())
def test_points_are_located_as_shapely_locates_them(corners):
    points = np.random.default_rng(0).uniform(corners.min(axis=0), corners.max(axis=0), (200, 2))
    inside = shapely.contains_xy(shapely.Polygon(corners), *points.T)
    assert np.array_equal(one_cell(corners).locator.find(points) == 0, inside)


@pytest.mark.parametrize(
    ("points", "cells", "message"),
    [
        (SQUARE, [[0, 1, 2], [0, 2, 7]], "Cell 1 has the vertex index 7"),
        (SQUARE, [[0, 1, 2, -1]], "Cell 0 has the vertex index -1"),
        (SQUARE, [[1, 2, 3, 4]], "count from 1"),
        (SQUARE, [[0, 1, 2.5, 3]], "vertex index 2.5"),
        (SQUARE, [[0, 1, 2, 3], [0, 1]], "Cell 1 has 2 vertices"),
        (SQUARE, [[0, 2, 1, 3]], "Cell 0.*cross"),
        ([(np.cos(a), np.sin(a)) for a in np.arange(5) * 4 * np.pi / 5], [range(5)], "cross"),
        ([(0, 0), (2, 0), (1, 0), (1, 1)], [range(4)], "cross or touch"),
        ([(0, 0), (1, 1), (2, 2)], [[0, 1, 2]], "Cell 0.*no area"),
        ([(0, 0), (0.1, 0.3), (0.3, 0.9)], [[0, 1, 2]], "Cell 0.*no area"),
        (SQUARE, [[0, 1, 2], [0, 1, 2, 3]], "Cells 0, 1 overlap"),
        ([(0, 0), (1, np.nan), (0, 1)], [[0, 1, 2]], "Point 1 .*NaN"),
        ([0, 1, 2], [[0, 1, 2]], "shape"),
        (SQUARE, [], "at least one cell"),
        (SQUARE, [0, 1, 2, 3], "lists of vertex indices"),
        (SQUARE, ["abc"], "lists of vertex indices"),
    ],
)
def test_bad_meshes_are_refused(points, cells, message):
    with pytest.raises(MeshError, match=message):
        Mesh(points, cells)


@pytest.mark.parametrize(
    ("tags", "message"),
    [
        ({"cell_tags": {"scar": [3]}}, "'scar' holds 3"),
        ({"cell_tags": [0]}, "must be a dict"),
        ({"boundary_tags": {"wall": [(0, 2)]}}, r"'wall' holds \(0, 2\)"),
        ({"boundary_tags": {"wall": [(0, 9)]}}, r"'wall' holds \(0, 9\)"),
        ({"boundary_tags": {"wall": [0, 1]}}, "vertex pairs"),
    ],
)
def test_bad_tags_are_refused(tags, message):
    with pytest.raises(MeshError, match=message):
        Mesh(SQUARE, [[0, 1, 2, 3]], **tags)
