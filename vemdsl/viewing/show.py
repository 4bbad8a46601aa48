"""A solution in a window with a time slider, or in a picture."""

from __future__ import annotations

import itertools
import re
from pathlib import Path
from typing import Any

import numpy as np
import sympy

from ..arguments import one_of
from ..arrays import Array
from ..errors import VemError
from ..language.algebra import inner
from ..language.functions import Function
from ..solvers.solution import Solution
from ..spaces.catalogue import VEMSpace
from .display import GL_ADVICE, has_screen, window_class

RELIEF = 0.2  # the height of a warped surface, as a part of the mesh's width


def show_solution(solution: Solution, field: Function, warp: bool, save: Any) -> Path | None:
    """See `Solution.plot`."""
    path = None if save is None else Path(save)
    if path is not None:
        one_of(path.suffix.lower(), [".png"], "picture format")
        if not path.parent.is_dir():
            raise VemError(f"Cannot write {path}: there is no folder {path.parent}.")
    elif has_screen():
        Scene(solution, field, warp, off_screen=False).plotter.show()
        return None
    target = path or _unused_path(field.name)
    if window_class() is None:
        _draw_flat(solution, field, target)
        print(f"Nothing here can render in 3D, so a flat picture was saved to {target}. {GL_ADVICE}")
        return target
    scene = Scene(solution, field, warp, off_screen=True)
    scene.plotter.screenshot(target)
    scene.plotter.close()
    if path is None:
        print(f"There is no display, so the picture was saved to {target}")
    return target


class Scene:
    """The vertex values of one field, on the triangles that tile the cells."""

    def __init__(self, solution: Solution, field: Function, warp: bool, off_screen: bool) -> None:
        import pyvista

        mesh = field.space.mesh
        self.times, self.frames = solution.times, solution[field][:, : mesh.num_vertices]
        low, high = self.frames.min(), self.frames.max()
        self._lift = warp * RELIEF * np.ptp(mesh.points, axis=0).max() / (high - low or np.inf)
        points = np.column_stack([mesh.points - mesh.points.min(axis=0), np.zeros(mesh.num_vertices)])
        self.surface = pyvista.PolyData.from_regular_faces(points, _triangles(field))
        self.plotter = pyvista.Plotter(off_screen=off_screen, title=f"vemdsl: {field.name}")
        self._label = self.plotter.add_text("t", position="upper_left", font_size=14)
        self.show_frame(len(self.times) - 1)
        bar = {"title": field.name, "vertical": True, "position_y": 0.25, "height": 0.5, "fmt": "%.3g"}
        self.plotter.add_mesh(self.surface, scalars="values", cmap="viridis", clim=(low, high), scalar_bar_args=bar)
        if warp:
            self.plotter.view_vector((0.35, -1, 1.1), viewup=(0, 0, 1))
        else:
            self.plotter.view_xy()
        if not off_screen and len(self.times) > 1:
            self.plotter.add_slider_widget(
                lambda time: self.show_frame(int(np.abs(self.times - time).argmin())),
                self.times[[0, -1]],
                value=self.times[-1],
                pointa=(0.2, 0.08),
                pointb=(0.8, 0.08),
                style="modern",
                interaction_event="always",
            )

    def show_frame(self, number: int) -> None:
        self.surface.point_data["values"] = self.frames[number]
        self.surface.points[:, 2] = self._lift * (self.frames[number] - self.frames.min())
        self._label.set_text("upper_left", f"t = {self.times[number]:.6g}")


def _triangles(field: Function) -> Array:
    return np.vstack([group.simplices.reshape(-1, 3) for group in field.space.mesh.groups])


def _draw_flat(solution: Solution, field: Function, path: Path) -> None:
    from matplotlib.figure import Figure
    from matplotlib.tri import Triangulation

    mesh, figure = field.space.mesh, Figure(layout="constrained")
    axes = figure.add_subplot(aspect="equal", title=f"t = {solution.times[-1]:.6g}")
    colours = axes.tripcolor(
        Triangulation(mesh.points[:, 0], mesh.points[:, 1], _triangles(field)),
        solution[field][-1, : mesh.num_vertices],
        shading="gouraud",
    )
    figure.colorbar(colours).set_label(field.name, parse_math=False)
    figure.savefig(path, dpi=150)


def _unused_path(name: str) -> Path:
    stem = re.sub(r"[^\w-]+", "_", name)[:60]
    paths = (Path.cwd() / f"{stem}{f'-{n}' if n > 1 else ''}.png" for n in itertools.count(1))
    return next(path for path in paths if not path.exists())


def plot(thing: Function, warp: bool = False, save: Any = None) -> Path | None:
    """Show a function, or the length of a vector one. See `Solution.plot`."""
    shown = Function(VEMSpace(thing.space.mesh), thing.name)
    shown.interpolate(sympy.sqrt(inner(thing, thing)) if thing.space.shape else thing)
    return Solution([shown.data], [0], shown.values[None], []).plot(warp=warp, save=save)
