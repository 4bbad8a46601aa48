"""A field on a plane mesh: in colour, lifted, as arrows or as a deformed shape."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..._core.arrays import Array, in_space
from ...io.subdivision import Subdivision
from ...mesh.polygons import cross
from .arrows import flat_arrows
from .drawing import Frame, Overlay, span_of
from .fields import FieldDrawing, Subject, lengths, level_for
from .style import INK, OUTLINE, Style


class PlaneField(FieldDrawing):
    """The drawing of a field on a plane mesh."""

    def __init__(self, subject: Subject, style: Style) -> None:
        super().__init__(subject, style)
        self.is_solid = bool(style.warp) and not self._is_vector
        count = sum(group.simplices[..., 0].size for group in self.mesh.groups)
        self.subdivision = subdivision = Subdivision(self.mesh, level_for(subject.tensor, count))
        self._gauge = self._gauge_at(subdivision.points, subdivision.cells)
        self._points, self._edges = in_space(subdivision.points), subdivision.edges[: None if self.has_edges else 0]
        self.rescale(span_of(self._ends(self._gauge)))

    def rescale(self, span: tuple[float, float]) -> None:
        super().rescale(span)
        if self.is_solid:
            self._scale = self._relief() * self.width / (span[1] - span[0])

    def frame(self, number: int) -> Frame:
        state, points, overlays = self.subject.states[number], self._points, []
        sampled = self._gauge(state)
        values = lengths(sampled)
        if self.is_solid:
            heights = np.nan_to_num(values - np.clip(0, *self.span))
            points = np.column_stack([self.subdivision.points, self._scale * heights])
        elif self.style.warp:
            points = self._displaced(points, sampled)
            points[self._gauge.blank, 2] -= 0.005 * self.width  # the deformed part covers the cells beyond it
            overlays.append(self._outline)
        elif self._is_vector:
            places, gauge, spacing = self._arrows
            overlays.append(Overlay(flat_arrows(places, gauge(state) * (spacing / self.span[1])), INK))
        overlays += self._contours(points, self.subdivision.simplices, values)
        return Frame(points, values, self.subdivision.simplices, self._edges, tuple(overlays))

    def trace(self, frame: Frame, triangle: int, weights: Array) -> tuple[Array, Array] | None:
        return self._history(weights @ self.subdivision.points[frame.triangles[triangle]])

    @cached_property
    def _outline(self) -> Overlay:
        """The outline of the shape at rest, a little below the plane, so that the deformed shape covers it."""
        ends = in_space(self.mesh.points)[self.mesh.edges.vertices[self.mesh.facets.on_boundary]]
        return Overlay(ends - [0, 0, 0.01 * self.width], OUTLINE, 1.5)

    def _relief(self) -> float:
        """The height of a lifted surface, as a part of its width: the steeper its fronts, the lower."""
        corners = self.subdivision.points[self.subdivision.simplices]
        (a, b), squares = np.moveaxis(corners[:, 1:] - corners[:, :1], 1, 0), []
        areas = cross(a, b)
        for state in self.subject.states[:: -1 - len(self.subject.states) // 4]:
            values = lengths(self._gauge(state))[self.subdivision.simplices] / (self.span[1] - self.span[0])
            rises = (values[:, 1] - values[:, 0])[:, None] * b - (values[:, 2] - values[:, 0])[:, None] * a
            squares.append(np.nansum((rises**2).sum(axis=1) / areas.clip(min=1e-6 * areas.mean())) / areas.sum())
        return 0.8 / float(np.clip(self.width * np.sqrt(max(squares)), 2, 9))
