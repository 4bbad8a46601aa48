"""Batches of points. To a kernel, a point is a segment of length 1 along which nothing varies."""

from __future__ import annotations

import numpy as np

from .._core.arrays import Array, Indices
from .._core.cache import cached
from ..elements.element import Quantity
from ..geometry.polytopes import Polytopes
from ..geometry.selections import by_group
from ..mesh.mesh import Mesh
from ..mesh.topology.groups import CellGroup
from ..spaces.space import Space
from .batches import Batch


class PointBatch(Batch):
    """One point in each of some rows of a group."""

    def __init__(self, group: CellGroup, rows: Indices, points: Array) -> None:
        segments = Polytopes(np.tile([[[0.0], [1.0]]], (len(rows), 1, 1, 1)))
        segments.origin, segments.axes = points, np.zeros((*points.shape, 1))
        super().__init__(group, rows, segments)
        self._rows = rows

    def _coefficients(self, space: Space, quantity: Quantity) -> Array:
        shapes = space.shapes(self.group, self._rows, self.polytopes.origin, quantity)
        return np.pad(shapes[:, None], ((0, 0), (0, quantity.polynomial_degree), (0, 0)))


@cached
def point_batches(mesh: Mesh, points: Array, cells: Indices) -> list[Batch]:
    """Some points, which lie in `cells`."""
    return [PointBatch(group, rows, points[chosen]) for group, chosen, rows in by_group(mesh, cells)]
