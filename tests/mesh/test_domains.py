import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from support import AWKWARD, polygons

from vemdsl import MeshError, VemError, assemble, ds, meshes, x

PLATE = shapely.box(0, 0, 2, 1) - shapely.Point(0.5, 0.5).buffer(0.25) - shapely.box(1.4, 0.4, 1.41, 0.41)
DUMBBELL = shapely.union_all([shapely.box(0, 0, 1, 1), shapely.box(1, 0.5, 2, 0.501), shapely.box(2, 0, 3, 1)])


def assert_meshes(domain, mesh):
    shapes = [shapely.Polygon(mesh.points[cell]) for cell in mesh.cells]
    boundary = mesh.points[mesh.edges.vertices[mesh.edges.on_boundary]]
    assert shapely.area(shapes).sum() == pytest.approx(domain.area, rel=1e-9)
    assert np.linalg.norm(boundary[:, 1] - boundary[:, 0], axis=1).sum() == pytest.approx(domain.length, rel=1e-9)
    assert set(map(tuple, shapely.get_coordinates(domain))) <= set(map(tuple, mesh.points))


@pytest.mark.parametrize("cells", [1, 3, 20, 300])
@pytest.mark.parametrize(
    "domain", [PLATE, DUMBBELL, *(shapely.Polygon(AWKWARD[n]) for n in ("comb", "coil", "collinear"))]
)
def test_corners_area_and_boundary_are_kept(domain, cells):
    mesh = meshes.voronoi(cells, domain=domain)
    assert_meshes(domain, mesh)
    assert cells <= mesh.num_cells <= cells + len(domain.interiors)


@given(polygons(), st.integers(1, 60), st.sampled_from([0, 3]))
def test_random_domains(corners, cells, lloyd):
    assert_meshes(shapely.Polygon(corners), meshes.voronoi(cells, domain=corners.tolist(), lloyd=lloyd))


def test_the_rings_are_tagged():
    mesh = meshes.voronoi(100, domain=PLATE)
    assert set(mesh.boundary_tags) == {"outer", "hole", "hole1", "hole2", "left", "right", "bottom", "top"}
    assert len(mesh.boundary_tags["hole"]) == len(mesh.boundary_tags["hole1"]) + len(mesh.boundary_tags["hole2"])


def test_cells_follow_the_density():
    mesh = meshes.voronoi(1000, density=1 + 8 * x)
    on_left = np.mean([mesh.points[cell, 0].mean() < 0.5 for cell in mesh.cells])
    assert on_left == pytest.approx(1.5 / 5, abs=0.03)
    with pytest.raises(VemError, match="must be positive"):
        meshes.voronoi(10, density=x - 0.5)


@pytest.mark.parametrize(
    "domain",
    [[(0, 0), (1, 1), (1, 0), (0, 1)], [(0, 0), (1, 1)], shapely.box(0, 0, 1, 1) | shapely.box(2, 2, 3, 3), "square"],
)
def test_bad_domains_are_refused(domain):
    with pytest.raises(MeshError):
        meshes.voronoi(10, domain=domain)


def test_a_thin_crack_stays_open():
    corners = [(0, 0), (1, 0), (1, 0.5 - 1e-7), (0.5, 0.5), (1, 0.5 + 1e-7), (1, 1), (0, 1)]
    assert assemble(1 * ds(mesh=meshes.voronoi(100, domain=corners))) == pytest.approx(5)
