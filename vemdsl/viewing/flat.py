"""Drawings in Matplotlib, for a machine with no OpenGL."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ..arrays import Array
from .drawing import Drawing
from .layout import Box, Layout, Panel
from .style import NO_VALUE, ticks

DPI = 72  # so that a point is a pixel


class FlatScene:
    """It has the pictures of a `Scene`, with no lighting."""

    def __init__(self, drawings: Sequence[Drawing], layout: Layout) -> None:
        self._layout = layout
        self._figure = Figure(figsize=(np.array(layout.size) + 0.01) / DPI, dpi=DPI)
        self._canvas = FigureCanvasAgg(self._figure)
        self._views = [(drawings[panel.view], panel, self._axes(panel.box)) for panel in layout.panels]
        for drawing, panel, _ in self._views:
            if panel.key is not None:
                self._add_key(drawing, panel.key)

    def image(self, time: float | None) -> Array:
        """[row, column, rgb]"""
        for drawing, panel, axes in self._views:
            self._draw(drawing, drawing.number_at(time if panel.time is None else panel.time), panel, axes)
        self._canvas.draw()
        return np.array(self._canvas.buffer_rgba())[..., :3]

    def close(self) -> None:
        self._figure.clear()

    def _axes(self, box: Box) -> Any:
        return self._figure.add_axes((box[0], box[1], box[2] - box[0], box[3] - box[1]))

    def _draw(self, drawing: Drawing, number: int, panel: Panel, axes: Any) -> None:
        layout, frame, scale = self._layout, drawing.frame(number), _scale_of(drawing)
        camera, (width, height), thin = layout.camera, layout.pixels(panel.box), max(layout.font / 18, 0.8)
        half = camera.half_height(width / height)

        def seen(points: Array) -> Array:
            return (points - camera.centre) @ camera.axes[:2].T / half

        axes.clear()
        axes.set(xlim=(-width / height, width / height), ylim=(-1, 1))
        axes.set_axis_off()
        points, is_finite = seen(frame.points), np.isfinite(frame.values)[frame.triangles].all(axis=1)
        axes.add_collection(PolyCollection(list(points[frame.triangles[~is_finite]]), color=NO_VALUE), autolim=False)
        if is_finite.any():
            colours = {"cmap": scale.cmap, "norm": scale.norm, "shading": "gouraud"}
            axes.tripcolor(*points.T, frame.triangles[is_finite], np.nan_to_num(frame.values), **colours)
        shades = drawing.edge_shade * scale.to_rgba(frame.values[frame.edges].mean(axis=1))[:, :3]
        axes.add_collection(LineCollection(points[frame.edges], colors=shades, linewidths=thin), autolim=False)  # type: ignore[arg-type]
        for corners, colour, weight in frame.overlays:
            is_line, is_below = corners.shape[1] == 2, not drawing.is_solid and corners[..., 2].sum() < 0
            kind: Any = LineCollection if is_line else PolyCollection
            looks = {"color": colour, "linewidths": thin * weight * is_line, "zorder": 0 if is_below else 3}
            axes.add_collection(kind(seen(corners), **looks), autolim=False)
        caption = ", ".join(filter(None, [drawing.caption(number), drawing.note]))
        axes.set_title(caption, fontsize=layout.font, pad=0.6 * layout.font)

    def _add_key(self, drawing: Drawing, box: Box) -> None:
        font, middle = self._layout.font, (box[1] + box[3]) / 2
        if drawing.legend is not None:
            patches = [Patch(color=colour) for _, colour in drawing.legend]  # type: ignore[arg-type]
            place: Any = {"loc": "center left", "bbox_to_anchor": (box[0], middle), "frameon": False, "handlelength": 1}
            legend = self._figure.legend(patches, [name for name, _ in drawing.legend], fontsize=0.9 * font, **place)
            for text in legend.get_texts():
                text.set_parse_math(False)
            return
        across, up = font / np.array(self._layout.size)
        half = min(0.42 * (box[3] - box[1]), 10 * up)
        axes = self._axes((box[0] + across, middle - half, box[0] + 2 * across, middle + half))
        bar, marks = self._figure.colorbar(_scale_of(drawing), cax=axes), ticks(drawing.limits)
        bar.set_ticks(list(marks), labels=list(marks.values()), fontsize=0.85 * font)
        bar.set_label(drawing.name, parse_math=False, fontsize=font)


def _scale_of(drawing: Drawing) -> ScalarMappable:
    return ScalarMappable(Normalize(*drawing.limits), ListedColormap(drawing.colours).with_extremes(bad=NO_VALUE))
