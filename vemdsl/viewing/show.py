"""`plot`: a window where there is a screen, and otherwise a picture."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from ..arguments import known_options, one_of
from ..io.atomic import replacing
from ..io.reading import as_path
from ..solvers.solution import Solution
from .display import GL_ADVICE, has_screen, window_class
from .drawing import Drawing, drawing_of
from .figures import unused_path


@known_options
def plot(thing: Any, warp: bool = False, save: Any = None) -> Path | None:
    """Show a mesh, a function, an expression, or the first field of a solution.

    Args:
        warp: Lift the surface by a scalar, or move it by a vector.
        save: A .png file to write, instead of opening a window.

    With no display, a picture is saved in the current folder, and its path is printed. The path of any picture
    that was written is returned.
    """
    return thing.plot(warp=warp, save=save) if isinstance(thing, Solution) else show(drawing_of(thing), warp, save)


def show(drawing: Drawing, warp: bool, save: Any) -> Path | None:
    path = None if save is None else as_path(save)
    if path is not None:
        one_of(path.suffix.lower(), [".png"], "picture format")
    elif has_screen():
        _scene(drawing, warp, off_screen=False).plotter.show()
        return None
    target = path or unused_path(drawing.name, ".png")
    with replacing(target) as temporary:
        if window_class() is None:
            _draw_flat(drawing, temporary)
            print(f"Nothing here can render in 3D, so a flat picture was saved to {target}. {GL_ADVICE}")
            return target
        temporary.touch()
        scene = _scene(drawing, warp, off_screen=True)
        scene.plotter.screenshot(temporary)
        scene.plotter.close()
    if path is None:
        print(f"There is no display, so the picture was saved to {target}")
    return target


def _scene(drawing: Drawing, warp: bool, off_screen: bool) -> Any:
    from .scene import Scene

    return Scene(drawing, warp, off_screen)


def _draw_flat(drawing: Drawing, path: Path) -> None:
    from matplotlib.collections import LineCollection
    from matplotlib.figure import Figure
    from matplotlib.tri import Triangulation

    figure, points = Figure(layout="constrained"), drawing.lattice.points
    axes = figure.add_subplot(aspect="equal", title="" if drawing.times is None else f"t = {drawing.times[-1]:.6g}")
    if drawing.frames is not None:
        triangles = Triangulation(points[:, 0], points[:, 1], drawing.lattice.triangles)
        colours = axes.tripcolor(triangles, drawing.colours(-1), shading="gouraud", clim=drawing.limits)
        figure.colorbar(colours).set_label(drawing.name, parse_math=False)
    axes.add_collection(LineCollection(list(points[drawing.edges]), color="black", linewidth=0.4, alpha=0.5))
    axes.autoscale()
    figure.savefig(path, dpi=150)
