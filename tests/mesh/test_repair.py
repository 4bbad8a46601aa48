import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from support import *

from vemdsl import *

SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]


@given(st.sampled_from(FAMILIES), st.integers(0, 10**6), st.sampled_from([1e-6, 1, 1e4]))
def test_a_soup_of_polygons_becomes_the_mesh_that_it_was(family, seed, size):
    """Each cell has its own, slightly moved vertices. Some are clockwise or closed, and some points are unused."""
    clean, random = mesh_of(family, 3, box=(0, 0, size, size)), np.random.default_rng(seed)
    source = np.concatenate([*clean.cells, [0, 1]])
    points = clean.points[source] + 1e-11 * size * random.uniform(-1, 1, (len(source), 2))
    points[-2:] += 7 * size
    cells = [list(range(a, b)) for a, b in zip(clean.flat.offsets, clean.flat.offsets[1:], strict=False)]
    left = [
        (a, b)
        for cell in cells
        for a, b in zip(cell, np.roll(cell, 1), strict=True)
        if max(points[[a, b], 0]) < 1e-9 * size
    ]
    cells = [(cell + cell[:1] * random.integers(2))[:: random.choice([1, -1])] for cell in cells]
    with pytest.warns(VemWarning, match="merged.*removed 2 unused") as caught:
        mesh = Mesh(points, cells, {"first": [0]}, {"left": left}, point_data={"source": source})
    original = mesh.point_data["source"]
    assert len(caught) == 1
    assert "\n" not in mesh.repairs
    assert sorted(original) == list(range(clean.num_vertices))
    assert [sorted(original[cell]) for cell in mesh.cells] == [sorted(cell) for cell in clean.cells]
    assert (
        sorted(tuple(sorted(original[list(pair)])) for pair in mesh.boundary_tags["left"])
        == clean.boundary_tags["left"]
    )


def test_an_edge_of_rounding_length_goes_but_a_tiny_cell_stays():
    with pytest.warns(VemWarning, match="collapsed 1 edge"):
        mesh = Mesh([*SQUARE, (0, 1 - 1e-13)], [range(5)], boundary_tags={"left": [(3, 4), (4, 0)]})
    assert (mesh.cells, mesh.boundary_tags) == ([[0, 1, 2, 3]], {"left": [(0, 3)]})
    grid = meshes.squares(4)
    assert Mesh(grid.points**18, grid.cells, merge=True).num_vertices == 25


@pytest.mark.parametrize("digits", [16, 6])
def test_a_hanging_vertex_is_added_to_the_side_that_lacks_it(digits):
    points = np.array([(0, 0), (1, 0), (1, 1), (0, 1), (2, 0), (2, 1), (1, 1 / 3), (1, 2 / 3), (2, 1 / 3), (2, 2 / 3)])
    points = (points @ [[0.8, 0.6], [-0.6, 0.8]]).round(digits)
    cells = [[0, 1, 2, 3], [1, 4, 8, 6], [6, 8, 9, 7], [7, 9, 5, 2]]
    with pytest.warns(VemWarning, match="added 2 hanging"):
        mesh = Mesh(points, cells, boundary_tags={"seam": [(2, 1)]})
    assert mesh.cells[0] == [0, 1, 6, 7, 2, 3]
    assert mesh.boundary_tags["seam"] == [(1, 6), (2, 7), (6, 7)]


def test_a_thin_strip_is_not_taken_for_a_seam():
    assert Mesh([(0, 0), (1, 0), (1, 1e-7), (0.5, 1e-7), (0, 1e-7)], [[0, 1, 3], [1, 2, 3], [0, 3, 4]]).repairs == ""


def test_merging_can_be_turned_off_for_a_slit():
    points, cells = [*SQUARE, (2, 0), (2, 1), (1, 0)], [[0, 1, 2, 3], [6, 4, 5, 2]]
    assert assemble(1 * ds(mesh=Mesh(points, cells, merge=False))) == pytest.approx(8)
    with pytest.warns(VemWarning):
        assert assemble(1 * ds(mesh=Mesh(points, cells))) == pytest.approx(6)


@pytest.mark.parametrize(
    "second", [np.add(SQUARE, 0.5), np.add(SQUARE, (0.5, 0)), 0.25 + np.divide(SQUARE, 2), np.add(SQUARE, (0.9, 0.95))]
)
@pytest.mark.parametrize("merge", [True, False])
def test_cells_that_overlap_are_refused(second, merge):
    with pytest.raises(MeshError, match=r"Cells 0.* 1 overlap"):
        Mesh([*SQUARE, *second], [range(4), range(4, 8)], merge=merge)


def test_an_edge_in_three_cells_is_refused():
    with pytest.raises(MeshError, match="is in 3 cells: 0, 1, 2"):
        Mesh([(0, 0), (1, 0), (0, 1), (0, -1), (1, 1)], [[0, 1, 2], [1, 0, 3], [0, 1, 4]])


def test_tags_by_condition():
    mesh = meshes.squares(4).tag_cells("scar", (x < 0.5) & (y < 0.25)).tag_boundary("inlet", near(x, 0) & (y > 0.4))
    assert (mesh.cell_tags["scar"].tolist(), mesh.boundary_tags["inlet"]) == ([0, 1], [(10, 15), (15, 20)])


def test_quality_reports_what_the_theory_assumes_and_names_the_worst():
    mesh = Mesh([(0, 0), (3, 0), (3, 4), (0, 4), (7, 0)], [[0, 1, 2, 3], [1, 4, 2]])
    quality = mesh.quality()
    assert quality.edge_ratio == pytest.approx([3 / 5, 0.5**0.5])
    assert quality.star_ratio == pytest.approx([1.5 / 5, (4 - 8**0.5) / 32**0.5])
    assert quality.aspect == pytest.approx([25 / 24, 2])
    assert (quality.worst("aspect", 1), quality.worst("edge_ratio", 1)) == ([1], [0])
    assert "1 of 1 cells are not star-shaped" in str(one_cell(AWKWARD["comb"]).quality())


@given(polygons())
def test_the_disc_of_a_convex_cell_is_its_largest_inscribed_one(corners):
    hull = shapely.Polygon(corners).convex_hull
    mesh = one_cell(shapely.get_coordinates(hull)[:-1])
    assert mesh.quality().star_ratio * mesh.h == pytest.approx(
        [shapely.maximum_inscribed_circle(hull, 1e-5).length], abs=2e-5
    )
