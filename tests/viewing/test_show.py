import importlib.util
from pathlib import Path

import numpy as np
import pytest
import sympy
from PIL import Image, ImageSequence
from support import *

from vemdsl import *
from vemdsl.viewing import pictures, show
from vemdsl.viewing.drawings.style import Style
from vemdsl.viewing.subjects import views_of


@pytest.fixture(params=["PyVista", "Matplotlib"])
def renderer(request, monkeypatch):
    if request.param == "PyVista":
        request.getfixturevalue("gl")
    else:
        for module in (pictures, show):
            monkeypatch.setattr(module, "window_class", lambda: None)
    return request.param


def pixels_of(path):
    return np.array(Image.open(path).convert("RGB"), int)


def colours_in(path):
    pixels = pixels_of(path)
    return len(np.unique(pixels[np.ptp(pixels, axis=2) > 25] @ [1, 256, 65536]))


def test_with_no_display_a_picture_and_a_film_are_saved_and_named(solution, renderer, capsys):
    Path("v.gif").touch()
    path = solution.plot("v", warp=True)
    printed = capsys.readouterr().out
    assert sorted(each.name for each in Path().iterdir()) == ["v-2.gif", "v-2.png", "v.gif"]
    assert str(path) in printed and "v-2.gif" in printed
    assert ("libosmesa6" in printed) == (renderer == "Matplotlib")
    assert colours_in(path) > 200
    first, *_, last = frames = [np.array(each.convert("RGB")) for each in ImageSequence.Iterator(Image.open("v-2.gif"))]
    assert len(frames) == 11
    assert (first[:, :400] != last[:, :400]).mean() > 0.05
    assert np.array_equal(first[:, -100:], last[:, -100:])  # the colour bar holds still


@pytest.mark.parametrize("kind", ["flat", "lifted", "side by side", "with gaps"])
def test_a_long_film_of_a_fine_surface_is_painted_as_opengl_would_draw_it(gl, monkeypatch, kind):
    from vemdsl.viewing.pyvista import painted

    u = Function(VEMSpace(meshes.concave(6))).interpolate(sympy.sin(6 * x) * y)
    thing = {"side by side": [u, 2 - u], "with gaps": sympy.sqrt(u)}.get(kind, u)
    drawings = [each[0]() for each in views_of(thing, None, None, Style(warp=kind == "lifted", edges=False))]
    images = []
    for num_frames in (2, painted.MANY_TRIANGLES):
        with pictures.camera_on(drawings, ".gif", num_frames=num_frames) as scene:
            assert isinstance(scene, painted.PaintedScene) == (num_frames > 2)
            images.append(scene.image(None).astype(int))
    differences = np.abs(images[0] - images[1]).max(axis=2)
    assert (differences > 6).mean() < 0.015  # on outlines, whose samples OpenGL blends in another way
    assert (differences > 100).mean() < 1e-3
    assert not painted.repays_painting([views_of(u, None, None, Style(edges=True))[0][0]()], painted.MANY_TRIANGLES)
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    assert not painted.repays_painting(drawings, painted.MANY_TRIANGLES)


@pytest.mark.parametrize("offset", [0, 1e7])
def test_the_drawn_area_of_a_concave_mesh_is_its_true_area(renderer, offset):
    mesh = one_cell(np.array(AWKWARD["comb"]) + offset)
    pixels = pixels_of(plot(Function(VEMSpace(mesh, 2)).interpolate(1), save="comb.png", edges=False))
    is_drawn = np.ptp(pixels[:, : int(0.84 * pixels.shape[1])], axis=2) > 50
    assert is_drawn.sum() * (5 / is_drawn.any(axis=0).sum()) ** 2 == pytest.approx(11, rel=0.005)


def test_a_strip_has_a_panel_for_each_time(solution, renderer):
    pixels = pixels_of(solution.plot("v", times=[0, 0.05, 0.1], save="strip.png"))
    is_coloured = np.ptp(pixels[len(pixels) // 2], axis=1) > 20
    assert np.count_nonzero(np.diff(1 * is_coloured) > 0) == 3 + 1


@pytest.mark.long
def test_awkward_things_draw(renderer):
    mesh = meshes.concave(2).tag_cells("$\\frac$ <|>", x < 0.5)
    u = Function(VEMSpace(mesh), "$\\frac$").interpolate(x)
    steady = Problem((u - y) * TestFunction(u) * dx + Dt(u) * TestFunction(u) * dx).solve()
    things = [
        mesh,
        0 * u + u.copy().interpolate(0),
        sympy.log(u - 0.5),
        sympy.sqrt(-2 - u),
        grad(u),
        hessian(Pi0(u)),
        steady,
    ]
    for number, warp in enumerate((False, True)):
        assert colours_in(plot(things, warp, f"{number}.png", contours=3)) > 100
    assert Image.open(steady.plot(save="still.gif")).n_frames == 1
    assert "NaN" not in plot(things, True, "all.html").read_text(encoding="utf-8").partition("</script>")[0]


def test_mp4(solution):
    imageio_ffmpeg = pytest.importorskip("imageio_ffmpeg")
    assert imageio_ffmpeg.count_frames_and_secs(solution.plot(times=[0, 0.05, 0.1], save="v.mp4"))[0] == 3


def test_the_plotter_can_be_taken_over(solution, gl):
    import pyvista

    plotter = solution.plot("w", show=False)
    surface = plotter.actors["surface"].mapper.dataset
    assert np.array_equal(surface.points[:, :2], solution.mesh.points)
    assert np.array_equal(surface["values"], solution["w"][-1])
    plotter.add_mesh(pyvista.Sphere(radius=0.2, center=(0.5, 0.5, 0)), color="red", lighting=False)
    assert (plotter.screenshot(return_img=True)[..., :3] == [255, 0, 0]).all(axis=2).mean() > 0.05
    plotter.close()


def test_data_sets(solution):
    grid = solution.to_pyvista(3)
    assert grid.n_cells == solution.mesh.num_cells
    assert np.array_equal(grid["w"], solution["w"][3])
    fine = Function(VEMSpace(meshes.concave(2), 2), "u").interpolate(x * y).to_pyvista(subdivide=True)
    assert fine["u"] == pytest.approx(fine.points[:, 0] * fine.points[:, 1], abs=1e-13)


def test_with_no_display_a_live_run_keeps_a_picture_up_to_date(capsys):
    problem, _, w = fitzhugh_nagumo(meshes.squares(4), 3)
    seen = []
    problem.solve(T=0.03, dt=0.01, live=w, callback=lambda t: seen.append(Path("w-live.png").read_bytes()))
    assert "w-live.png" in capsys.readouterr().out
    assert Path("w-live.png").read_bytes() != seen[0]
    with pytest.raises(VemError, match="'v', 'w'"):
        problem.solve(T=1, dt=0.01, live="u", callback=pytest.fail)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"field": "u"}, "'v', 'w'"),
        ({"save": "v.docx"}, r"'\.png', '\.gif', '\.mp4', '\.html'"),
        ({"save": "nowhere/v.gif"}, "no folder nowhere"),
        ({"save": "v.mp4"}, "pip install imageio-ffmpeg"),
        ({"times": [0, 3]}, "runs from 0 to 0.1"),
        ({"times": []}, "at least one"),
        ({"cmap": "virdis"}, "'viridis'"),
        ({"clim": (1, 0)}, "lowest, highest"),
        ({"contours": "many"}, "contour"),
        ({"warp": "v"}, "True or False"),
        ({"colour": "red"}, "'cmap'"),
    ],
)
def test_mistakes_are_named_before_anything_is_drawn(solution, options, message, monkeypatch):
    monkeypatch.setattr(pictures, "camera_on", pytest.fail)
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(VemError, match=message):
        solution.plot(**options)
    assert not list(Path().iterdir())


def test_things_that_cannot_be_plotted():
    for thing, options, message in [
        (np.ones(3), {}, "not a ndarray"),
        (x * y, {}, "no mesh"),
        ([], {}, "empty"),
        (meshes.squares(2), {"field": "skew"}, "'aspect'"),
        (meshes.squares(2), {"times": 1}, "over time"),
    ]:
        with pytest.raises(VemError, match=message):
            plot(thing, **options)


def test_importing_loads_no_heavy_library():
    code = "import sys, vemdsl.cli.main; print({'pyvista', 'vtkmodules', 'numba', 'matplotlib'} & set(sys.modules))"
    assert output_of(start_python(code)) == "set()\n"
