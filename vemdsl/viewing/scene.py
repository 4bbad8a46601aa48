"""A drawing in PyVista."""

from __future__ import annotations

import numpy as np
import pyvista

from .drawing import Drawing


class Scene:
    """Changing the frame only swaps arrays."""

    def __init__(self, drawing: Drawing, warp: bool, off_screen: bool) -> None:
        self._drawing, self._warp = drawing, warp
        self.surface = pyvista.PolyData.from_regular_faces(drawing.points(-1, warp), drawing.lattice.triangles)
        self._edges = pyvista.PolyData(self.surface.points.copy(), lines=np.insert(drawing.edges, 0, 2, axis=1))
        plotter = self.plotter = pyvista.Plotter(off_screen=off_screen, title=f"vemdsl: {drawing.name}")
        self._label = plotter.add_text(" ", position="upper_left", font_size=14)
        self.show_frame(-1)
        is_lifted = warp and not drawing.is_displacement
        if drawing.frames is None:
            plotter.add_mesh(self.surface, color="#dce6f0", lighting=False)
        else:
            bar = {"title": f"{drawing.name}\n", "vertical": True, "position_y": 0.25, "height": 0.5, "fmt": "%.3g"}
            colours = {"scalars": "values", "cmap": "viridis", "clim": drawing.limits, "scalar_bar_args": bar}
            plotter.add_mesh(self.surface, lighting=is_lifted, ambient=0.35, diffuse=0.7, **colours)
        if len(drawing.edges):
            plotter.add_mesh(self._edges, color="black", opacity=0.8 if drawing.frames is None else 0.3)
        if is_lifted:
            plotter.view_vector((0.35, -1, 1.1), viewup=(0, 0, 1))
        else:
            plotter.view_xy()
        if not off_screen and drawing.times is not None and len(drawing.times) > 1:
            plotter.add_slider_widget(
                lambda time: self.show_frame(int(np.abs(drawing.times - time).argmin())),
                drawing.times[[0, -1]],
                value=drawing.times[-1],
                pointa=(0.2, 0.08),
                pointb=(0.8, 0.08),
                style="modern",
                interaction_event="always",
            )

    def show_frame(self, frame: int) -> None:
        drawing = self._drawing
        self.surface.point_data["values"] = drawing.colours(frame)
        self.surface.points[:] = self._edges.points[:] = drawing.points(frame, self._warp)
        notes = [] if drawing.times is None else [f"t = {drawing.times[frame]:.6g}"]
        if self._warp and drawing.is_displacement and drawing.exaggeration != 1:
            notes.append(f"displacement drawn {drawing.exaggeration:g} times its size")
        self._label.set_text("upper_left", "\n".join(f" {note}" for note in notes))
