import numpy as np
import pytest
import shapely
from hypothesis import given
from support import *

from vemdsl import *

CORNERS = [(i, j, k) for k in (0, 1) for j in (0, 1) for i in (0, 1)]
CUBE = [[0, 2, 3, 1], [4, 5, 7, 6], [0, 1, 5, 4], [2, 6, 7, 3], [0, 4, 6, 2], [1, 3, 7, 5]]
SIDES = {"left": (-1, 0, 0), "right": (1, 0, 0), "bottom": (0, -1, 0), "top": (0, 1, 0)}
SIDES |= {"back": (0, 0, -1), "front": (0, 0, 1)}


def pyramid(base, apex):
    return [base, *([a, b, apex] for a, b in zip(base, np.roll(base, -1).tolist(), strict=True))]


@pytest.mark.parametrize("family", ["cubes", "tetrahedra", "voronoi"])
def test_generators_fill_their_box_and_tag_its_sides(family):
    mesh = getattr(meshes, family)(40 if family == "voronoi" else 2, box=(1, 0, -1, 3, 1, 2))
    assert (mesh.dim, volume_of(mesh)) == (3, pytest.approx(6))
    assert mesh.num_vertices - len(mesh.edges) + len(mesh.facets) - mesh.num_cells == 1
    for name, outwards in SIDES.items():
        flux = assemble(dot(normal, as_vector(outwards)) * ds(name, mesh=mesh))
        assert flux == pytest.approx(np.abs(outwards) @ [3, 6, 2])


def test_voronoi_polyhedra_follow_their_seed_and_their_density():
    first, again, other = (meshes.voronoi(30, box=(0, 0, 0, 1, 1, 1), seed=seed) for seed in (1, 1, 2))
    assert first.cells == again.cells != other.cells
    graded = meshes.voronoi(300, box=(0, 0, 0, 1, 1, 1), density=where(z > 0.5, 4, 1))
    assert len(graded.tag_cells("upper", z > 0.5).cell_tags["upper"]) == pytest.approx(240, abs=20)


@given(polygons())
def test_a_prism_over_any_polygon_has_its_moments_and_its_surface(corners):
    mesh, shape = one_cell(corners).extrude(0.7, 1), shapely.Polygon(corners)
    assert assemble(x * y * z * dx(mesh=mesh)) == pytest.approx(exact_integral(x * y, corners) * 0.7**2 / 2, abs=1e-13)
    assert assemble(1 * ds(mesh=mesh)) == pytest.approx(2 * shape.area + 0.7 * shape.length)
    points = np.random.default_rng(0).uniform([*shape.bounds[:2], 0], [*shape.bounds[2:], 0.7], (30, 3))
    assert np.array_equal(mesh.locator.find(points) == 0, shapely.contains_xy(shape, *points.T[:2]))


def test_tags_and_data_hold_in_every_layer():
    plane = meshes.squares(2)
    mesh = Mesh(plane.points, plane.cells, {"a": [1]}, plane.boundary_tags, cell_data={"k": [1, 2, 3, 4]}).extrude(2, 3)
    assert (list(mesh.cell_tags["a"]), list(mesh.cell_data["k"])) == ([1, 5, 9], 3 * [1, 2, 3, 4])
    assert [assemble(1 * ds(name, mesh=mesh)) for name in ("left", "front")] == pytest.approx([2, 1])


def test_faces_may_run_either_way():
    mesh, random = SOLIDS["voronoi"](2), np.random.default_rng(0)
    mixed = Mesh(mesh.points, [[face[:: random.choice([1, -1])] for face in cell] for cell in mesh.cells])
    assert assemble(dot(as_vector([x, y, z]), normal) * ds(mesh=mixed)) == pytest.approx(3)
    assert_patch_test(mixed, 2)


def test_a_face_that_is_not_flat_is_split_and_keeps_its_tag():
    mesh = meshes.cubes(2)
    points = mesh.points + np.where((mesh.points[:, 1:] == 0.5).all(axis=1, keepdims=True), [0.1, 0.07, 0.05], 0)
    with pytest.warns(VemWarning, match="not flat"):
        bent = Mesh(points, mesh.cells, boundary_tags=mesh.boundary_tags)
    assert assemble(normal[0] * ds("right", mesh=bent)) == pytest.approx(1)
    assert_patch_test(bent)


def test_the_quality_of_a_cube():
    quality = Mesh(CORNERS, [CUBE]).quality()
    assert np.ravel([quality.edge_ratio, quality.star_ratio, quality.aspect]) == pytest.approx([3**-0.5, 12**-0.5, 1])


@pytest.mark.parametrize(
    ("points", "cells", "message"),
    [
        (CORNERS, [CUBE[:5]], "Cell 0 is not closed: the edge between vertices"),
        (CORNERS, [CUBE[:2]], "Cell 0 has only 2 faces"),
        ([*CORNERS, (0.5, 0.5, 1)], [CUBE, pyramid(CUBE[1], 8)], "Cell 1 has no volume"),
        (
            [*CORNERS, (0.5, 0.5, 2), (0.5, 0.5, 3)],
            [CUBE, pyramid(CUBE[1], 8), pyramid(CUBE[1], 9)],
            r"face with the vertices \[.*\] is in 3 cells: 0, 1, 2",
        ),
        ([*CORNERS, (0.5, 0.5, 0.5)], [CUBE, pyramid(CUBE[1], 8)], "Cells 0, 1 overlap"),
        (CORNERS, [[*CUBE[:5], [1, 3, 7, 8]]], "8"),
        ([corner[:2] for corner in CORNERS], [CUBE], "z"),
    ],
)
def test_bad_cells_are_named(points, cells, message):
    with pytest.raises(MeshError, match=message):
        Mesh(points, cells)


@pytest.mark.parametrize(("size", "shift"), [(1, (1, 0.8, 0.8)), (1, 0.8), (0.1, (1, 0.1, 0.1)), (0.1, 0.1)])
def test_cells_that_touch_must_share_a_face(size, shift):
    block = meshes.cubes(2)
    with pytest.raises(MeshError, match="touch or overlap"):
        Mesh([*block.points, *(size * block.points + shift)], [*block.cells, *(np.array(block.cells) + 27).tolist()])


@pytest.mark.parametrize(
    "action",
    [
        lambda mesh: mesh.refine(),
        lambda mesh: mesh.extrude(1, 1),
        *(
            lambda mesh, name=name: VEMSpace(mesh, 2, family=name)
            for name in ("nonconforming", "div-free", "Hdiv", "C1")
        ),
    ],
)
def test_what_exists_only_in_the_plane_says_so(action):
    with pytest.raises(VemError, match=r"plane|2D"):
        action(meshes.cubes(1))


def test_a_plane_mesh_has_no_z():
    with pytest.raises(VemError, match=r"\bz\b.*(plane|2D)"):
        assemble(z * dx(mesh=meshes.squares(1)))


@pytest.mark.parametrize(("cells", "sides"), [(50, (100, 1, 1)), (50, (1000, 1, 1)), (200, (1000, 1000, 1))])
def test_a_thin_box_keeps_its_sides(cells, sides):
    mesh = meshes.voronoi(cells, box=(0, 0, 0, *sides))
    areas = [assemble(1 * ds(name, mesh=mesh)) for name in SIDES]
    assert areas == pytest.approx(np.repeat(np.prod(sides) / np.array(sides), 2), rel=1e-10)
