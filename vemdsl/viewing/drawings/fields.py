"""What the drawings of a field share, in the plane and in space."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Array, Indices, in_space
from ...assembly.sampling import Gauge
from ...assembly.state import State
from ...compiler.passes.degrees import degree_of
from ...language.fields import Field
from ...language.reductions import Integral, polynomial_degree_of
from ...language.symbols import Geometric
from ...language.tensors import Tensor
from ...mesh.mesh import Mesh
from .arrows import arrow_places
from .clipping import level_sets
from .drawing import Drawing, Overlay
from .style import INK, Style

FEWEST_PIECES, MOST_PIECES = 20_000, 400_000  # of a field that is curved
DISPLACEMENT = 0.2  # the largest that is drawn, as a part of the mesh's width, unless the true one is near that


class Subject(NamedTuple):
    """An expression on a mesh, and the states in which it is shown."""

    name: str
    tensor: Tensor
    mesh: Mesh
    states: Sequence[State]
    times: Array | None = None


class FieldDrawing(Drawing):
    """A field, coloured by its value or its length. All the frames set the scales, so that the scales hold still."""

    def __init__(self, subject: Subject, style: Style) -> None:
        super().__init__(subject.name, subject.mesh, style)
        self.subject, self.times = subject, subject.times
        self._is_vector = subject.tensor.shape == (subject.mesh.dim,)

    def rescale(self, span: tuple[float, float]) -> None:
        """Make room for values in this range."""
        self.span, self.limits, self._scale = span, self.style.limits(span), 1.0
        self._levels = {name: self.style.levels(name, self.limits) for name in ("contours", "isosurfaces")}
        if self.style.warp and self._is_vector:
            ratio = DISPLACEMENT * self.width / span[1]
            self._scale = 1.0 if 0.25 < ratio < 4 else float(f"{ratio:.1g}")
            self.note = "" if self._scale == 1 else f"displacement drawn {self._scale:g} times its size"

    def _gauge_at(self, points: Array, cells: Indices) -> Gauge:
        """Reads the subject, with NaN, which is drawn grey, in the cells where none of its fields has unknowns."""
        gauge = Gauge(self.subject.tensor, self.mesh, points, cells)
        gauge.leave_blank_beyond_parts()
        return gauge

    def _ends(self, gauge: Gauge) -> Array:
        """The lowest and the highest value of each frame."""
        frames = (lengths(gauge(state)) for state in self.subject.states)
        return np.array([f.reduce(values, initial=np.nan) for values in frames for f in (np.fmin, np.fmax)])

    def _history(self, place: Array) -> tuple[Array, Array] | None:
        if (cells := self.mesh.locator.find(place[None], reach=0.01)) < 0:
            return None
        gauge = self._gauge_at(place[None], cells)
        return place, lengths(np.concatenate([gauge(state) for state in self.subject.states]))

    def _displaced(self, points: Array, sampled: Array) -> Array:
        return points + self._scale * in_space(np.nan_to_num(sampled, posinf=0, neginf=0))

    def _contours(self, points: Array, triangles: Array, values: Array) -> list[Overlay]:
        if self.style.contours is None:
            return []
        ends, segments, _ = level_sets(points, triangles, values, self._levels["contours"])
        return [Overlay(ends[segments], INK)]

    @cached_property
    def _arrows(self) -> tuple[Array, Callable[[State], Array], float]:
        places, cells, spacing = arrow_places(self.mesh)
        return places, self._gauge_at(places, cells), spacing


def level_for(tensor: Tensor, count: int, dim: int = 2) -> int:
    """The number of parts into which each side of `count` simplices is cut to show an expression.

    At level 0 the expression is continuous and linear, so the simplices can share their points.
    """
    nodes = tensor.find((Field, Geometric), stop=Integral)
    terminals = [node.terminal for node in nodes if isinstance(node, Field)]
    is_continuous = len(terminals) == len(nodes) and all(
        each.source.space.element.is_continuous and not (each.projector or each.inner or each.source.space.part)
        for each in terminals
    )
    degrees = [degree_of(entry) for entry in tensor.entries.flat]
    if not count or all(degree.is_exact and degree.value < 2 for degree in degrees):
        return int(not is_continuous)
    order = max((polynomial_degree_of(node) for node in nodes if isinstance(node, Field)), default=1)
    fewest, most = ((each / count) ** (1 / dim) for each in (FEWEST_PIECES, MOST_PIECES))
    level = min(max(2 * order, round(fewest)), int(most))
    return level if level > 1 else int(not is_continuous)


def lengths(sampled: Array) -> Array:
    """The lengths of vectors and matrices, and scalars as they are. Infinities become NaN, which is drawn grey."""
    values = np.sqrt((sampled**2).sum(axis=tuple(range(1, sampled.ndim)))) if sampled.ndim > 1 else sampled
    return np.where(np.isfinite(values), values, np.nan)
