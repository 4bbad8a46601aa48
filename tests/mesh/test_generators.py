import numpy as np
import pytest
import shapely
from support import FAMILIES, mesh_of

from vemdsl import MeshError, meshes


def shapes(mesh):
    return np.array([shapely.Polygon(mesh.points[cell]) for cell in mesh.cells])


@pytest.mark.parametrize("box", [None, (-3, 1, 5, 2), (1e6, 1e6, 1e6 + 1, 1e6 + 1), (0, 0, 1e-7, 1e-7)])
@pytest.mark.parametrize("n", [1, 2, 7])
@pytest.mark.parametrize("family", FAMILIES)
def test_cells_fill_the_box_and_its_sides_are_tagged(family, n, box):
    mesh = mesh_of(family, n, box=box)
    x0, y0, x1, y1 = box or (0, 0, 1, 1)
    assert shapely.area(shapes(mesh)).sum() == pytest.approx((x1 - x0) * (y1 - y0), rel=1e-9)
    assert mesh.num_vertices - len(mesh.edges) + mesh.num_cells == 1
    assert sum(map(len, mesh.boundary_tags.values())) == mesh.edges.on_boundary.sum()
    for side, axis, position in [("left", 0, x0), ("right", 0, x1), ("bottom", 1, y0), ("top", 1, y1)]:
        assert (mesh.points[np.array(mesh.boundary_tags[side]), axis] == position).all()


def test_the_families_have_the_shapes_that_they_are_named_for():
    concave = shapes(meshes.concave(3))
    assert (shapely.area(shapely.convex_hull(concave)) > 1.05 * shapely.area(concave)).all()
    assert np.median([len(cell) for cell in meshes.hexagons(10).cells]) == 6
    assert meshes.triangles(1).cells == [[0, 1, 3], [0, 3, 2]]


def test_voronoi_repeats_for_a_seed_and_smoothing_evens_the_cells():
    assert np.array_equal(meshes.voronoi(50).points, meshes.voronoi(50).points)
    assert not np.array_equal(meshes.voronoi(50).points, meshes.voronoi(50, seed=1).points)
    rough, smooth = (shapely.area(shapes(meshes.voronoi(200, lloyd=sweeps))) for sweeps in (0, 20))
    assert len(rough) == len(smooth) == 200
    assert smooth.std() < rough.std() / 3


@pytest.mark.parametrize(
    "make",
    [
        lambda: meshes.squares(0),
        lambda: meshes.hexagons(2.5),
        lambda: meshes.concave(True),
        lambda: meshes.triangles(2, box=(0, 0, 1)),
        lambda: meshes.distorted(2, box=(1, 0, 0, 1)),
        lambda: meshes.voronoi(5, box=(0, 0, np.nan, 1)),
        lambda: meshes.voronoi(5, lloyd=-1),
    ],
)
def test_bad_arguments_are_refused(make):
    with pytest.raises(MeshError):
        make()
