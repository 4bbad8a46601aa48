import matplotlib.image
import numpy as np
import pytest
import shapely
from support import *

from vemdsl import *
from vemdsl.viewing import display, show
from vemdsl.viewing.drawing import Drawing, drawing_of


@pytest.fixture(scope="module")
def solution():
    return fitzhugh_nagumo(meshes.concave(6), example=3)[0].solve(T=0.05, dt=0.01)


def colours_in(path):
    pixels = matplotlib.image.imread(path)[..., :3]
    return len(np.unique(pixels[np.ptp(pixels, axis=2) > 0.1], axis=0))


def test_with_no_display_a_picture_is_saved_and_named(solution, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    first, second = solution.plot("v", warp=True), solution.plot()
    assert (first.name, second.name) == ("v.png", "v-2.png")
    assert str(first) in capsys.readouterr().out
    assert colours_in(first) > 200


def test_with_no_gl_library_a_flat_picture_is_saved(solution, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(show, "window_class", lambda: None)
    assert colours_in(solution.plot("w", save=tmp_path / "w.png")) > 50
    assert "libosmesa6" in capsys.readouterr().out


def test_the_slider_changes_the_frame(solution):
    if display.window_class() is None:
        pytest.skip("no OpenGL library")
    from vemdsl.viewing.scene import Scene

    drawing = Drawing("v", solution.unknowns[0].space, solution["v"], solution.times)
    scene = Scene(drawing, warp=False, off_screen=False)
    (slider,) = scene.plotter.widgets.slider_widgets
    slider.GetRepresentation().SetValue(0.021)
    slider.InvokeEvent("InteractionEvent")
    assert np.array_equal(scene.surface["values"], solution.function("v", 2).at(drawing.lattice.points))
    assert scene.surface.area == pytest.approx(1)
    scene.plotter.close()


def test_polynomials_and_the_real_edges_are_drawn(tmp_path):
    mesh = meshes.concave(2)
    u = Function(VEMSpace(mesh, 3)).interpolate(x**3 - y)
    drawing = drawing_of(grad(u)[0] + u)
    X, Y = drawing.lattice.points.T
    assert drawing.values(0) == pytest.approx(3 * X**2 + X**3 - Y, abs=1e-12)
    drawn = np.linalg.norm(np.diff(drawing.lattice.points[drawing.edges], axis=1), axis=2).sum()
    assert drawn == pytest.approx(sum(shapely.LinearRing(mesh.points[cell]).length for cell in mesh.cells))
    for number, thing in enumerate((grad(u), u.copy().interpolate(1), mesh)):
        assert np.ptp(matplotlib.image.imread(plot(thing, warp=True, save=tmp_path / f"{number}.png"))) > 0.3
    with pytest.raises(VemError, match=r"'\.png'"):
        plot(u, save="u.docx")
