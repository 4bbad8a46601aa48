import numpy as np
import pytest
from PIL import Image
from support import *

from vemdsl import *
from vemdsl.viewing import display, pictures


def area_of(frame):
    a, b, c = np.moveaxis(frame.points[frame.triangles], 1, 0)
    return np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2


@pytest.mark.parametrize("family", SOLIDS)
@pytest.mark.parametrize(
    ("style", "area"),
    [
        ({}, 6),
        ({"clip": "z=0.3"}, 3.2),
        ({"clip": True}, 4),  # along faces
        ({"clip": ((0.5, 0.5, 0.5), (1, 1, 1))}, 3 + 0.75 * 3**0.5),
        ({"slices": True}, 3),
        ({"slices": ["x=0", "x=1"]}, 2),
        ({"slices": ((0.5, 0.5, 0), (1, 1, 0))}, 2**0.5),
    ],
)
def test_surfaces_have_their_areas_and_their_values(family, style, area):
    frame = drawing_of(Function(VEMSpace(SOLIDS[family](2))).interpolate(x - 2 * y + z), **style).frame(0)
    assert area_of(frame) == pytest.approx(area, rel=1e-5)
    assert frame.values == pytest.approx(frame.points @ [1, -2, 1], abs=1e-8)


@pytest.mark.parametrize("family", ["tetrahedra", "concave"])
def test_an_isosurface_of_a_quadratic_is_a_sphere(family):
    u = Function(VEMSpace(SOLIDS[family](1), 2)).interpolate(x**2 + y**2 + z**2)
    frame = drawing_of(u, isosurfaces=[0.64]).frame(0)
    assert area_of(frame) == pytest.approx(0.32 * np.pi, rel=5e-3)
    assert np.linalg.norm(frame.points, axis=1) == pytest.approx(0.8, rel=1e-2)


def test_isosurfaces_move_with_the_run_and_may_be_absent():
    u = Function(VEMSpace(meshes.cubes(2)), "u")
    solution = Problem((Dt(u) - 1) * TestFunction(u) * dx, initial={u: z}).solve(T=0.8, dt=0.4)
    drawing = drawing_of(solution, isosurfaces=[0.7])
    assert [drawing.frame(number).points[:, 2].mean() for number in (0, 1)] == pytest.approx([0.7, 0.3])
    assert not drawing.frame(2).triangles.size
    assert drawing.trace(drawing.frame(1), 0, np.full(3, 1 / 3))[1] == pytest.approx([0.3, 0.7, 1.1])


def test_a_solid_whose_surface_shows_nothing_is_cut_open():
    u = Function(VEMSpace(meshes.cubes(2))).interpolate(64 * x * y * z * (1 - x) * (1 - y) * (1 - z))
    opened, closed = drawing_of(u), drawing_of(u, clip=False)
    assert (opened.frame(0).values.max(), closed.frame(0).values.max()) == pytest.approx((1, 0), abs=1e-5)
    assert closed.limits == pytest.approx((0, 1))


def test_a_mesh_shows_whole_cells_with_their_tags():
    mesh = meshes.cubes(2)
    assert area_of(drawing_of(mesh, explode=True).frame(0)) == pytest.approx(12 * 0.72**2)
    assert area_of(drawing_of(mesh, clip="x=0.6").frame(0)) == pytest.approx(4)
    drawing = drawing_of(mesh.tag_cells("low", z < 0.5), "boundary")
    frame, names = drawing.frame(0), [name for name, _ in drawing.legend]
    assert frame.points[frame.values == 1 + names.index("front"), 2] == pytest.approx(1)
    frame = drawing_of(mesh).frame(0)
    assert frame.points[frame.values == 1, 2].max() == 0.5


def test_vectors_are_arrows_or_a_deformed_shape():
    u = Function(VEMSpace(meshes.cubes(1), shape=3)).interpolate((0, 0, 0.2 * x))
    assert drawing_of(u, warp=True).frame(0).points[:, 2].max() == pytest.approx(1.2)
    frame = drawing_of(u).frame(0)
    tails, tips = frame.points[::40], frame.points[39::40]
    assert tips - tails == pytest.approx(np.outer(tails[:, 0], [0, 0, 1]) * 500 ** (-1 / 3))


@pytest.mark.parametrize("has_gl", [True, False])
def test_the_sides_of_a_solid_are_shaded(monkeypatch, tmp_path, has_gl):
    if not has_gl:
        monkeypatch.setattr(pictures, "window_class", lambda: None)
    elif display.window_class() is None:
        pytest.skip("there is no OpenGL library")
    u = Function(VEMSpace(meshes.cubes(1))).interpolate(1)
    pixels = np.array(Image.open(plot(u, clip=False, save=tmp_path / "a.png")).convert("RGB")).reshape(-1, 3)
    counts = np.unique(pixels @ [65536, 256, 1], return_counts=True)[1]
    assert (counts > 0.05 * len(pixels)).sum() == 4  # the paper, and three sides


@pytest.mark.parametrize(
    ("mesh", "style", "message"),
    [
        (meshes.squares(1), {"clip": "x"}, "clip= is for a mesh of polyhedra"),
        (meshes.squares(1), {"isosurfaces": 2}, "Use contours="),
        (meshes.cubes(1), {"clip": "w"}, "takes a plane"),
        (meshes.cubes(1), {"clip": ((0, 0, 0), (0, 0, 0))}, "takes a plane"),
        (meshes.cubes(1), {"slices": ["x", "z=2"]}, "'z=2' of slices misses the mesh"),
        (meshes.cubes(1), {"isosurfaces": 2}, "no isosurfaces"),
    ],
)
def test_bad_options(mesh, style, message):
    with pytest.raises(VemError, match=message):
        plot(mesh, **style)


def test_a_constant_has_no_isosurfaces():
    u = Function(VEMSpace(SOLIDS["voronoi"](2), 2), "u").interpolate(3)
    assert not drawing_of(u, isosurfaces=3).frame(0).triangles.size
    with pytest.warns(VemWarning, match="no isosurface at 99"):
        drawing_of(u, isosurfaces=[99])
