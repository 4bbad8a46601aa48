"""A field on a plane mesh: in colour, lifted, as arrows or as a deformed shape."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..assembly.assembler import State
from ..assembly.sampling import Gauge
from ..compiler.degrees import degree_of
from ..io.lattice import Lattice
from ..io.vtu import in_space
from ..language.fields import Field
from ..language.nodes import find
from ..language.reductions import Integral, polynomial_degree_of
from ..language.symbols import Geometric
from ..language.tensors import Tensor
from ..mesh.mesh import Mesh
from ..mesh.polygons import cross
from .drawing import Drawing, Frame, Overlay, span_of
from .marks import arrow_places, arrows, isolines
from .style import INK, NO_VALUE, Style

FEWEST_TRIANGLES, MOST_TRIANGLES = 20_000, 400_000  # for a field that is curved
DISPLACEMENT = 0.2  # the largest that is drawn, as a part of the mesh's width, unless the true one is near that


class Subject(NamedTuple):
    """An expression on a mesh, and the states in which it is shown."""

    name: str
    tensor: Tensor
    mesh: Mesh
    states: Sequence[State]
    times: Array | None = None


class FieldDrawing(Drawing):
    """Vectors and matrices are coloured by their length. The scales are set by all the frames, so they hold still."""

    def __init__(self, subject: Subject, style: Style) -> None:
        super().__init__(subject.name, subject.mesh, style)
        self.subject, self.times, mesh = subject, subject.times, subject.mesh
        self._is_vector = subject.tensor.shape == (mesh.dim,)
        self.is_solid = bool(style.warp) and not self._is_vector
        self.lattice = lattice = Lattice(mesh, lattice_level(subject))
        self._gauge = self._gauge_at(lattice.points, lattice.cells)
        self._points, self._edges = in_space(lattice.points), lattice.edges[: None if self.has_edges else 0]
        self.rescale(span_of(*(_ends(_lengths(self._gauge(state))) for state in subject.states)))

    def rescale(self, span: tuple[float, float]) -> None:
        """Make room for values in this range."""
        self.span, self.limits = span, self.style.limits(span)
        self._levels = self.style.levels(self.limits)
        self._scale = self._relief() * self.width / (span[1] - span[0]) if self.is_solid else 1.0
        if self.style.warp and self._is_vector:
            ratio = DISPLACEMENT * self.width / span[1]
            self._scale = 1.0 if 0.25 < ratio < 4 else float(f"{ratio:.1g}")
            self.note = "" if self._scale == 1 else f"displacement drawn {self._scale:g} times its size"

    def frame(self, number: int) -> Frame:
        state, points, overlays = self.subject.states[number], self._points, []
        sampled = self._gauge(state)
        values = _lengths(sampled)
        if self.is_solid:
            heights = np.nan_to_num(values - np.clip(0, *self.span))
            points = np.column_stack([self.lattice.points, self._scale * heights])
        elif self.style.warp:
            points = points + self._scale * in_space(np.nan_to_num(sampled, posinf=0, neginf=0))
            overlays.append(self._outline)
        elif self._is_vector:
            places, gauge, spacing = self._arrows
            overlays.append(Overlay(arrows(places, gauge(state) * (spacing / self.span[1])), INK))
        if self._levels.size:
            overlays.append(Overlay(isolines(points, self.lattice.simplices, values, self._levels), INK))
        return Frame(points, values, self.lattice.simplices, self._edges, tuple(overlays))

    def trace(self, frame: Frame, triangle: int, weights: Array) -> tuple[Array, Array] | None:
        place = (weights @ self.lattice.points[frame.triangles[triangle]])[None]
        gauge = self._gauge_at(place, self.mesh.locator.find(place, reach=0.01))
        return place[0], _lengths(np.concatenate([gauge(state) for state in self.subject.states]))

    def _gauge_at(self, points: Array, cells: Array) -> Gauge:
        return Gauge(self.subject.tensor, self.mesh, points, cells)

    @cached_property
    def _arrows(self) -> tuple[Array, Callable[[State], Array], float]:
        places, cells, spacing = arrow_places(self.mesh)
        return places, self._gauge_at(places, cells), spacing

    @cached_property
    def _outline(self) -> Overlay:
        """Of the shape at rest, a little below the plane, so that the deformed one covers it."""
        ends = in_space(self.mesh.points)[self.mesh.edges.vertices[self.mesh.edges.on_boundary]]
        return Overlay(ends - [0, 0, 0.01 * self.width], tuple(0.7 * np.array(NO_VALUE)), 1.5)

    def _relief(self) -> float:
        """The height of a lifted surface, as a part of its width: the steeper its fronts, the lower."""
        corners = self.lattice.points[self.lattice.simplices]
        (a, b), squares = np.moveaxis(corners[:, 1:] - corners[:, :1], 1, 0), []
        areas = cross(a, b)
        for state in self.subject.states[:: -1 - len(self.subject.states) // 4]:
            values = _lengths(self._gauge(state))[self.lattice.simplices] / (self.span[1] - self.span[0])
            rises = (values[:, 1] - values[:, 0])[:, None] * b - (values[:, 2] - values[:, 0])[:, None] * a
            squares.append(np.nansum((rises**2).sum(axis=1) / areas.clip(min=1e-6 * areas.mean())) / areas.sum())
        return 0.8 / float(np.clip(self.width * np.sqrt(max(squares)), 2, 9))


def lattice_level(subject: Subject) -> int:
    """How finely cells must be cut to show an expression."""
    entries, mesh = list(subject.tensor.entries.flat), subject.mesh
    nodes = [node for entry in entries for node in find(entry, (Field, Geometric), stop=Integral)]
    readings = [node.reading for node in nodes if isinstance(node, Field)]
    is_continuous = len(readings) == len(nodes) and all(
        each.source.space.element.is_continuous and not (each.projector or each.inner) for each in readings
    )
    degrees = [degree_of(entry) for entry in entries]
    if all(degree.is_exact and degree.value < 2 for degree in degrees):
        return int(not is_continuous)
    count = sum(group.simplices[..., 0].size for group in mesh.groups)
    order = max((polynomial_degree_of(node) for node in nodes if isinstance(node, Field)), default=1)
    level = min(max(2 * order, round(np.sqrt(FEWEST_TRIANGLES / count))), int(np.sqrt(MOST_TRIANGLES / count)))
    return level if level > 1 else int(not is_continuous)


def _lengths(sampled: Array) -> Array:
    """Scalars as they are. Infinities become NaN, which is drawn grey."""
    values = np.linalg.norm(sampled.reshape(len(sampled), -1), axis=1) if sampled.ndim > 1 else sampled
    return np.where(np.isfinite(values), values, np.nan)


def _ends(values: Array) -> Array:
    return np.array([np.fmin.reduce(values), np.fmax.reduce(values)])
