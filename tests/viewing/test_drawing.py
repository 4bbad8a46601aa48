import numpy as np
import pytest
import shapely
from hypothesis import given
from support import *

from vemdsl import *
from vemdsl.viewing.drawings.style import ticks


def lengths(segments):
    return np.linalg.norm(segments[:, 1] - segments[:, 0], axis=1)


@pytest.mark.long
@given(polygons())
def test_any_polygon_has_its_area_and_its_edges_and_its_polynomials(corners):
    u, shape = Function(VEMSpace(one_cell(corners), 3)).interpolate(x**3 - y), shapely.Polygon(corners)
    frame = drawing_of(grad(u)[0] + u).frame(0)
    X, Y, _ = frame.points.T
    assert frame.values == pytest.approx(3 * X**2 + X**3 - Y, abs=1e-8)
    assert shapely.area(shapely.polygons(frame.points[frame.triangles])).sum() == pytest.approx(shape.area)
    assert lengths(frame.points[frame.edges]).sum() == pytest.approx(shape.length)


def test_the_range_takes_in_every_frame_and_expressions_follow_the_run(solution):
    v, w = solution.unknowns
    drawing, expected = drawing_of(solution, v - 2 * w + t), solution[v] - 2 * solution[w] + solution.times[:, None]
    assert drawing.limits == pytest.approx((expected.min(), expected.max()))
    assert drawing.frame(4).values == pytest.approx(expected[4])
    assert drawing.frame(4).triangles is drawing.frame(5).triangles


@pytest.mark.parametrize("size", [1e-9, 1, 1e12])
def test_the_warp_scales_itself(size):
    V = VEMSpace(meshes.squares(4, box=(0, 0, 10, 10)), shape=2)
    u = Function(V).interpolate((size * x, 0))
    assert np.ptp(drawing_of(u[0], warp=True).frame(0).points[:, 2]) == pytest.approx(4)
    assert drawing_of(u, warp=True).frame(0).points[:, 0].max() == pytest.approx(12)


def test_a_displacement_that_can_be_seen_is_true_to_scale():
    drawing = drawing_of(Function(VEMSpace(meshes.squares(2), shape=2)).interpolate((0.3 * y, 0)), warp=True)
    assert (drawing.frame(0).points[:, 0].max(), drawing.note) == (pytest.approx(1.3), "")


def test_arrows_follow_the_field_and_contours_its_levels():
    u = Function(VEMSpace(meshes.hexagons(5), 2)).interpolate(x**2 + y**2)
    arrows = drawing_of(grad(u)).frame(0).overlays[0].corners.reshape(-1, 9, 3)
    tails, tips = (arrows[:, 0] + arrows[:, 5]) / 2, arrows[:, 7]
    assert (tips - tails)[:, :2] / (tips + tails)[:, :2] == pytest.approx((tips - tails)[0, 0] / (tips + tails)[0, 0])
    circle = drawing_of(u, contours=[0.25]).frame(0).overlays[0].corners
    assert lengths(circle).sum() == pytest.approx(np.pi / 4, rel=1e-3)


def test_a_mesh_shows_its_tags_its_quality_and_expressions():
    mesh = meshes.distorted(4).tag_cells("scar", y > 0.5)
    drawing = drawing_of(mesh)
    assert [name for name, _ in drawing.legend] == ["scar", "left", "right", "bottom", "top"]
    assert drawing.frame(0).values.mean() == 0.5
    assert drawing_of(mesh, "aspect").limits[1] == mesh.quality().aspect.max()
    assert drawing_of(mesh, x * y).limits == pytest.approx((0, 1))


def test_the_marks_of_a_narrow_range_differ():
    labels = list(ticks((1000.00001, 1000.00005)).values())
    assert len(set(labels)) == len(labels) > 2
